"""Evaluate a plan that somebody typed or edited, alone or against another."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.api.inputs import (
    Location,
    Settings,
    Tables,
    as_path,
    loaded,
    name_of,
    origin_of,
    read_for,
)
from hedgehaul.api.result import Result, evaluation_json, input_json, numbers, options_json
from hedgehaul.api.settings import GAP, TIME_LIMIT, check_run, run_context
from hedgehaul.api.stored import WORKBOOK, read_stored
from hedgehaul.core import registry
from hedgehaul.core.evaluation import Evaluation, InfeasiblePlan, Trial
from hedgehaul.core.loading import Loaded
from hedgehaul.core.method import Plan
from hedgehaul.core.records import SolveRecord
from hedgehaul.core.run import on_copies, replanner, run_evaluation
from hedgehaul.report.result.explained import Explained
from hedgehaul.report.result.sections import Origin
from hedgehaul.report.result.sentences import Saving, saving
from hedgehaul.solver.choice import resolve
from hedgehaul.solver.setup import OptionValue
from hedgehaul.tables import limits
from hedgehaul.tables.canonical import dumps
from hedgehaul.tables.conform import completed, conform
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.notes import noting
from hedgehaul.tables.places import Places
from hedgehaul.tables.schema import CURRENCY

GivenPlan: TypeAlias = Tables | pd.DataFrame | Result

_log = logging.getLogger(__name__)
_LABELS = ("this plan", "the other plan")


class Given(NamedTuple):
    """A plan to be evaluated. With a `run`, that run's policy makes the later decisions."""

    tables: Plan
    places: Places
    run: SolveRecord | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """A plan's `evaluation`, and that of the plan it was held `against`, in the same scenarios."""

    evaluation: Evaluation
    against: Evaluation | None
    _ours: Explained = field(repr=False)
    _theirs: Explained | None = field(repr=False)
    _basis: str = field(repr=False)
    _origin: Origin = field(repr=False)
    _context: Context = field(repr=False)

    @property
    def saving(self) -> Saving | None:
        """Of the first plan over the other."""
        sense = self._ours.aim.sense
        return saving(self.evaluation, self.against, sense) if self.against else None

    def to_dict(self) -> dict[str, object]:
        """What `hedgehaul evaluate --json` prints."""
        document = {
            "format": limits.FORMAT,
            "problem": self._ours.case.problem.name,
            "solver": resolve(self._context.solver),
            "solver_options": options_json(self._context.setup.options),
            **input_json(self._ours.case, self._origin),
            "evaluation": evaluation_json(self.evaluation),
        }
        if self.against is not None and (saved := self.saving) is not None:
            gain = numbers(saved._asdict())
            document["against"] = {"evaluation": evaluation_json(self.against), "saving": gain}
        return document


def evaluate(
    instance: Tables,
    plan: GivenPlan,
    *,
    settings: Settings | None = None,
    samples: int | None = None,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    threads: int = 1,
    solver_options: Mapping[str, OptionValue] | None = None,
    solver_log: Location | None = None,
    write_models: Location | None = None,
) -> Evaluation:
    """Check a plan against the instance's limits, and evaluate it in the scenarios of `solve`.

    `plan` is a DataFrame, a mapping of names to several, or a workbook, folder, CSV or JSON file. A
    Result, or its saved folder while nothing in it is edited, is evaluated with its own policy.
    `time_limit` bounds the evaluator's searches and proofs. A plan that breaks a limit
    raises InputError, which names the limit. The other arguments are those of `solve`.
    """
    check_run(solver, time_limit, GAP, threads, seed, samples)
    case = loaded(instance, settings or {})
    asked = solver_options, solver_log, write_models
    template = run_context(solver, time_limit, GAP, threads, seed, *asked)
    return evaluate_given(case, read_plan(case, plan), template, samples)


def compare_plans(
    instance: Tables,
    plan: GivenPlan,
    against: GivenPlan | None = None,
    *,
    settings: Settings | None = None,
    samples: int | None = None,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    threads: int = 1,
    solver_options: Mapping[str, OptionValue] | None = None,
    solver_log: Location | None = None,
    write_models: Location | None = None,
) -> Comparison:
    """Evaluate two plans in the same scenarios, as `evaluate` does one. `save` writes the page.

    Unless both are unedited results, both are evaluated from their tables alone. Without
    `against`, the page is of `plan` alone.
    """
    check_run(solver, time_limit, GAP, threads, seed, samples)
    case = loaded(instance, settings or {})
    plans = [plan] if against is None else [plan, against]
    given = [read_plan(case, one) for one in plans]
    if not all(one.run for one in given):  # So that neither has a method's help.
        given = [one._replace(run=None) for one in given]
    asked = solver_options, solver_log, write_models
    template = run_context(solver, time_limit, GAP, threads, seed, *asked)
    found = [evaluate_given(case, one, template, samples) for one in given]

    labels = [name_of(one) or usual for one, usual in zip(plans, _LABELS, strict=False)]
    if len(set(labels)) < len(labels):
        labels = [f"{labels[0]} ({which})" for which in ("first", "second")]
    shown = [
        Explained(label, case, one.tables, evaluation, _criterion(case, one))
        for label, one, evaluation in zip(labels, given, found, strict=True)
    ]
    basis = _basis(shown, given)
    origin = origin_of(instance, case, settings or {})
    other, theirs = (None, None) if against is None else (found[1], shown[1])
    return Comparison(found[0], other, shown[0], theirs, basis, origin, template)


def read_plan(case: Loaded, plan: GivenPlan) -> Given:
    """The plan's tables, with the run that made them where nobody has changed them since."""
    schema = case.problem.reader.plan
    if isinstance(plan, Result):
        if plan.plan is None:
            raise InputError("the result has no plan")
        data, places = read_for(plan.plan, schema, "plan", case.data)
        made: tuple[Dataset, SolveRecord] | None = plan._loaded.data, plan._record
    else:
        data, places = read_for(plan, schema, "plan", case.data)
        made = _stored_beside(as_path(plan)) if isinstance(plan, str | PathLike) else None
    run = made[1] if made is not None and _is_same(made[0], case) else None
    original = None if run is None or run.outcome.plan is None else plan_of(run, case)
    workbook = as_path(plan) / WORKBOOK if isinstance(plan, str | PathLike) else None
    if workbook and workbook.is_file() and not holds(workbook, [data, original], case):
        cause = "it differs from the CSV files beside it, which are read"
        _log.warning("%s: %s. To evaluate the workbook, give it as the plan", workbook, cause)
    unedited = original is not None and dumps(original) == dumps(data)
    return Given(data.tables, places, run if unedited else None)


def plan_of(run: SolveRecord, case: Loaded) -> Dataset:
    """The plan that the run made, as it would be read from a file."""
    tables = Dataset(case.problem.name, {}, run.outcome.plan or {})
    return conform(tables, case.problem.reader.plan, case.data)


def holds(place: Path, plans: Sequence[Dataset | None], case: Loaded) -> bool:
    """Whether the file or folder holds one of these plans."""
    try:
        with noting(None):
            found, _ = read_for(place, case.problem.reader.plan, "plan", case.data)
    except InputError:
        return False
    return dumps(found) in (dumps(plan) for plan in plans if plan is not None)


def evaluate_given(
    case: Loaded, given: Given, template: Context, samples: int | None
) -> Evaluation:
    """As `evaluate`, with the run's settings in `template`."""
    if samples == 0:
        raise InputError("samples must be at least 1 to evaluate a plan")
    problem, run = case.problem, given.run
    context = replace(template, solver=resolve(template.solver))  # with a fresh clock
    trial: Trial = Trial(given.tables, samples or problem.samples)
    if run is not None:
        trial = replace(trial, policy=run.outcome.policy, criterion=run.outcome.criterion)
        # A method in a file is not looked for: a stored result must not choose what code runs.
        if run.method in (known := registry.methods(problem)):
            method = registry.method(problem, run.method, known[run.method])
            method = on_copies(problem, run.method, method)
            solving = replace(context, gap=run.target_gap)
            trial = replace(trial, replan=replanner(method, method.options(**run.options), solving))
    _log.info("Evaluating %s", given.places.label or "the plan")
    with given.places.placing():
        try:
            return run_evaluation(problem, case.instance, trial, context)
        except InfeasiblePlan as error:
            raise InputError(error.faults) from None


def _is_same(stored: Dataset, case: Loaded) -> bool:
    if stored.problem != case.data.problem:
        return False
    try:
        today = completed(stored, case.problem.reader.schema)
    except InputError:
        return False
    return _numbers_of(today) == _numbers_of(case.data)


def _numbers_of(data: Dataset) -> str:
    """An instance as text, less the name of its money, on which no policy depends."""
    scalars = {name: value for name, value in data.scalars.items() if name != CURRENCY.name}
    return dumps(replace(data, scalars=scalars))


def _criterion(case: Loaded, given: Given) -> str:
    return (given.run and given.run.outcome.criterion) or case.problem.criterion_of(case.instance)


def _basis(shown: Sequence[Explained], given: Sequence[Given]) -> str:
    """How the plans were evaluated, and what their evaluations could not do."""
    methods = [one.run.method for one in given if one.run]
    notes = [
        f"Note on {one.label}: {one.evaluation.message.rstrip('.')}."
        for one in shown
        if one.evaluation is not None and one.evaluation.message
    ]
    if len(given) == 1:
        how = f"as {methods[0]} carries it out" if methods else "from its tables alone"
        basis, kept = f"The plan is evaluated {how}.", "It keeps every limit."
    else:
        how = "as its method carries it out" if methods else "from its tables alone"
        basis = f"Each plan is evaluated {how}, in the same scenarios."
        kept = "Both keep every limit."
    # A note may say that some demand cannot be served, which a reader takes for a limit.
    return " ".join([basis, *(notes or [kept])])


def _stored_beside(plan: Path) -> tuple[Dataset, SolveRecord] | None:
    folder = plan if plan.is_dir() else plan.parent
    if not (folder / "stored").is_dir():
        return None
    try:
        return read_stored(folder)
    except InputError as error:
        _log.warning("the stored policy is not used: %s", error)
        return None
