"""Check and price a stored plan."""

from dataclasses import replace
from typing import Any

from hedgehaul.algorithms.context import Context
from hedgehaul.problems import registry
from hedgehaul.problems.evaluation import InfeasiblePlan, Trial
from hedgehaul.problems.method import Outcome
from hedgehaul.problems.running import replanner, run_evaluation
from hedgehaul.store.provenance import Provenance
from hedgehaul.store.records import EvaluationRecord, read_solve, write_record
from hedgehaul.study import methods
from hedgehaul.study.stages.stored import stored_instance
from hedgehaul.study.task import Task, Workplace
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError


def run(task: Task, place: Workplace) -> str:
    problem, given = registry.problem(task.problem), task.arguments
    outcome = read_solve(place.inputs[1]).outcome
    if (plan := outcome.plan) is None:
        return _write(task, place, EvaluationRecord(task.title, "skipped", message="no plan"))
    source, instance = stored_instance(place.inputs[0])
    solving = Context(
        given["solver"], given["time_limit"], given["gap"], place.threads, given["seed"]
    )

    def replan(other: Any) -> Outcome:
        method = methods.load(methods.MethodSource(*given["source"]))
        return replanner(method, method.options.model_validate(given["options"]), solving)(other)

    context = Context(given["solver"], threads=place.threads, seed=given["scenario_seed"])
    try:
        if given["method"] not in problem.methods:
            # An outside method's plan is checked as one that a user typed would be.
            schema = problem.room("instance").PLAN
            plan = conform(Dataset(problem.name, tables=plan), schema, known=source.data).tables
        trial = Trial(plan, given["samples"], outcome.policy, outcome.criterion, replan)
        evaluation = run_evaluation(problem, instance, trial, context)
        record = EvaluationRecord(task.title, "evaluated", evaluation)
    except (InfeasiblePlan, InputError) as error:
        record = EvaluationRecord(task.title, "infeasible", message=str(error))
    return _write(task, place, replace(record, seconds=context.elapsed))


def fail(task: Task, place: Workplace, message: str, seconds: float, overran: bool) -> None:
    _write(task, place, EvaluationRecord(task.title, "failed", message=message, seconds=seconds))


def _write(task: Task, place: Workplace, record: EvaluationRecord) -> str:
    provenance = Provenance.here(task.arguments["solver"], place.output.stem)
    seed = task.arguments["scenario_seed"]
    write_record(place.output, replace(record, seed=seed, provenance=provenance))
    return ": ".join(filter(None, (record.status, record.message)))
