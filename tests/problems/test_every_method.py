"""What every registered method promises, whatever its problem."""

import math
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core import registry
from hedgehaul.core.check import check
from hedgehaul.core.lazy import loaded
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.problem import Augmenter, Decider, Figures, Generator, PublishedFormat, Reader
from hedgehaul.core.run import evaluate_run, run_method
from hedgehaul.solver.highs import HighsSession

CASES = Path(__file__).parents[1] / "cases"
# Each problem's reference instance, and the name of its optimum under each criterion.
REFERENCES = {
    "deployment": ("deployment-fractional", {"value": "optimum"}),
    "freight": ("freight-irregular", {"expected cost": "optimum"}),
    "location": ("location-one-period", {"worst-case profit": "exact"}),
    "network": ("network-budget-1", {"worst-case cost": "robust", "fragility": "fragility"}),
    "stocking": ("stocking-budget-2", {"worst-case cost": "optimum"}),
    "two-stage": ("two-stage-depots", {"expected cost": "optimum"}),
}
# The methods that need another kind of instance.
OWN_REFERENCES = {
    ("deployment", method): ("deployment-two-stage", {"expected cost": "optimum"})
    for method in ("benders", "extensive", "one-scenario")
}
# The paper's sample size, patience and master are far more than a tree of twelve scenarios needs.
QUICKER = {"paths": 2, "patience": 1, "progress": 0.05, "master_depth": 1}
METHODS = [
    (name, method) for name in registry.built_in() for method in registry.problem(name).methods
]
every_method = pytest.mark.parametrize(("problem", "method"), METHODS)


@cache
def reference(problem, method):
    name, keys = OWN_REFERENCES.get((problem, method), REFERENCES[problem])
    return load(CASES / f"{name}.json"), name, keys


def solve(problem, name, context):
    case, *_ = reference(problem, name)
    method = case.problem.method(name)
    options = QUICKER if QUICKER.keys() <= method.options.model_fields.keys() else {}
    return run_method(case.problem, method, case.instance, method.options(**options), context, name)


def assert_sound(problem, solved, expected):
    (case, name, keys), outcome = reference(problem, solved.method), solved.outcome
    evaluated = evaluate_run(case, solved, 20, None, Context())
    if outcome.plan is not None:
        assert math.isfinite(evaluated.evaluation.mean), evaluated.message
    optimum = expected[name][keys[outcome.criterion]]
    slack = 1e-6 * abs(optimum)
    verdict = check(case.problem, solved, evaluated)
    assert not verdict.refuted, verdict.message
    for lower, upper in [
        (verdict.lower_bound, verdict.upper_bound),
        *(point[1:] for point in solved.trace),
    ]:
        assert lower is None or lower <= optimum + slack
        assert upper is None or upper >= optimum - slack


@every_method
def test_a_method_is_sound_and_repeatable(problem, method, expected):
    solved, again = (solve(problem, method, Context(seed=3)) for _ in range(2))
    first, second = solved.outcome, again.outcome
    assert first.status in ("optimal", "feasible"), first.message
    assert first.plan is not None or (first.lower_bound, first.upper_bound) != (None, None)
    assert_sound(problem, solved, expected)
    for field in ("status", "objective", "lower_bound", "upper_bound"):
        assert getattr(first, field) == getattr(second, field)
    for name, table in (first.plan or {}).items():
        pd.testing.assert_frame_equal(table, second.plan[name], check_exact=True)


@every_method
@pytest.mark.parametrize("allowed", [0, 3])
def test_a_method_keeps_its_time_limit(problem, method, allowed, expected, monkeypatch):
    """On a clock that ticks with each solve, so that the machine's speed plays no part."""
    ticks, late = [], []
    run = HighsSession.solve

    def counted(session, time_limit=math.inf, gap=0.0):
        if len(ticks) >= allowed and session._integer and time_limit > 60:
            late.append(time_limit)
        ticks.append(None)
        return run(session, time_limit, gap)

    monkeypatch.setattr(HighsSession, "solve", counted)
    monkeypatch.setattr(Context, "elapsed", property(lambda _: 100.0 * len(ticks)))
    solved = solve(problem, method, Context(time_limit=100.0 * allowed))
    monkeypatch.undo()
    assert solved.outcome.status in ("limit", "optimal", "feasible"), solved.outcome.message
    assert not late, "it started a MILP without a limit after its time was up"
    assert len(ticks) <= allowed + 30
    assert_sound(problem, solved, expected)


@pytest.mark.parametrize("name", registry.built_in())
def test_a_problem_has_every_part_of_its_declared_type(name):
    problem = registry.problem(name)
    assert problem.baseline in problem.methods
    generator = problem.generator
    for data in (problem.example(), generator.generate(generator.settings(), 0)):
        assert problem.reader.describe(from_dataset(data).instance)
    kinds = {"reader": Reader, "generator": Generator, "augmenter": Augmenter, "figures": Figures}
    for part, kind in (kinds | {"decider": Decider, "published_format": PublishedFormat}).items():
        assert isinstance(loaded(getattr(problem, part)), kind | None)
    assert callable(problem.figures.draw_plan)
    assert callable(problem.figures.exhibits)
    for method in map(problem.method, problem.methods):
        assert method.summary
        assert all(field.description for field in method.options.model_fields.values())
