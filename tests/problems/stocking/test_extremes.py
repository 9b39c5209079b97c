"""Prohibitive costs, odd units and huge quantities. HEDGEHAUL_DRAWS sets the number of draws."""

import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.check import check
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Method, Outcome
from hedgehaul.core.run import evaluate_run, run_method
from hedgehaul.problems.stocking import PROBLEM
from hedgehaul.problems.stocking.methods.master import Master

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 6))
HUGE = [10**6, 10**9, 10**12, 10**15]
COSTS = [("warehouses", "fixed_cost"), ("holding", "cost"), ("lanes", "cost"), ("central", "cost")]
MONEY = [*COSTS, ("targets", "penalty")]
TIMES = [("lanes", "time"), ("central", "time"), ("targets", "target")]
QUANTITIES = [("demand", "low"), ("demand", "high"), ("budgets", "total")]


@pytest.fixture(autouse=True)
def no_warnings(caplog):
    yield
    assert [r.message for r in caplog.get_records("call") if r.levelname == "WARNING"] == []


def verdict_of(case, method, context, samples=2, **options):
    method = PROBLEM.method(method) if isinstance(method, str) else method
    solved = run_method(PROBLEM, method, case.instance, method.options(**options), context, "ccg")
    evaluated = evaluate_run(case, solved, samples, None, Context())
    return check(PROBLEM, solved, evaluated), solved, evaluated.evaluation


def multiplied(data, columns, factor):
    tables = dict(data.tables)
    for table, column in columns:
        tables[table] = tables[table].assign(**{column: tables[table][column] * factor})
    return replace(data, tables=tables)


def with_times(data, rng):
    for name in ("lanes", "central"):
        data.tables[name]["time"] = rng.integers(0, 4, len(data.tables[name]))
    targets = data.tables["central"][["customer", "item"]]
    data.tables["targets"] = targets.assign(target=2, penalty=rng.integers(0, 3, len(targets)))
    return data


def spoil(data, rng, columns):
    """Type a huge number, or 0, in one, most or all rows of a column."""
    table, column = columns[rng.integers(len(columns))]
    values = data.tables[table][column].to_numpy(dtype=float, copy=True)
    rows = rng.permutation(len(values))[: rng.choice([1, 1, 3 * len(values) // 4, len(values)])]
    values[rows] = rng.choice([0, *HUGE])
    data.tables[table][column] = values


def sound_verdicts(data, solver, rng, optimum=None):
    """Each method's verdict, once its bounds are known to hold."""
    case, verdicts, lowers, uppers = from_dataset(data), {}, [0.0], [np.inf]
    for name in PROBLEM.methods:
        flags = {"iadr": "history", "adversarial": "cut", "simplex-type": "cut", "box": "prune"}
        options = {flags[name]: bool(rng.integers(2))} if name in flags else {}
        verdict, solved, evaluation = verdict_of(case, name, Context(solver), **options)
        outcome, verdicts[name] = solved.outcome, verdict
        assert verdict.status in ("optimal", "feasible", "skipped"), (name, verdict.message)
        assert not verdict.refuted and "set aside" not in verdict.message, (name, verdict.message)
        if outcome.plan is not None:
            assert evaluation.optimistic <= evaluation.bound * (1 + 1e-9), name
            assert evaluation.bound <= outcome.upper_bound * (1 + 1e-9), name
        for point in (outcome, verdict, *solved.trace):
            lowers += [point.lower_bound] * (point.lower_bound is not None)
            uppers += [point.upper_bound] * (point.upper_bound is not None)
    assert max(lowers) <= min(uppers) * (1 + 1e-6)
    if optimum is not None:
        assert max(lowers) <= optimum * (1 + 1e-6) and min(uppers) >= optimum * (1 - 1e-9)
        assert verdicts["ccg"].upper_bound == pytest.approx(optimum, rel=1e-4, abs=0)
    return verdicts


@pytest.mark.parametrize("name", ["tiny-money", "tiny-money-bounds", "huge-money"])
def test_the_extreme_cases(name, cases, solver):
    known = json.loads((cases / "extremes/expected.json").read_text())[f"stocking-{name}"]
    case = load(file := cases / f"extremes/stocking-{name}.json")
    results = {m: verdict_of(case, m, Context(solver))[0] for m in PROBLEM.methods if m != "ccg"}
    results["ccg"] = hedgehaul.solve(file, solver=solver, samples=5)
    for method, result in results.items():
        assert "withdrawn" not in result.message
        assert result.status == "optimal" or method in ("simplex-type", "box")
        assert (result.lower_bound or 0) <= known["optimum"] * (1 + 1e-9)
        assert (result.upper_bound or np.inf) >= known["optimum"] * (1 - 1e-9)
        if method in ("ccg", "exact"):
            assert result.upper_bound == pytest.approx(known["optimum"], rel=1e-9, abs=0)


@pytest.mark.parametrize("draw", range(DRAWS // 3))
def test_prohibitive_numbers_against_brute_force(seed, solver, tiny_data, brute_force):
    rng = np.random.default_rng([1, seed])
    data = with_times(tiny_data(seed), rng)
    for _ in range(rng.integers(1, 5)):
        spoil(data, rng, [*MONEY, *TIMES, ("central", "cost")])
    budgets, demand = data.tables["budgets"], data.tables["demand"]
    if rng.random() < 0.3:  # Limits that cannot bind.
        budgets.loc[budgets["total"] >= 9, "total"] = rng.choice(HUGE)
        total = demand.merge(budgets, how="left")["total"]
        demand.loc[(total <= 2) & (demand["high"] > 0), "high"] = rng.choice(HUGE)
    if rng.random() < 0.3:
        data = multiplied(data, MONEY, 10 ** rng.uniform(-9, 0))
    verdicts = sound_verdicts(data, solver, rng, brute_force(data).optimum())
    for name in ("ccg", "exact", "iadr", "adversarial"):
        assert verdicts[name].status == "optimal", (name, verdicts[name].message)


@pytest.mark.parametrize("draw", range(DRAWS // 3))
def test_huge_quantities(seed, solver, tiny_data, brute_force):
    """Without holding the optimum is known. With it the methods must agree with each other."""
    rng = np.random.default_rng([2, seed])
    data, factor, free = tiny_data(seed), int(rng.choice([10**4, *HUGE[:3], 5 * 10**13])), seed % 2
    if rng.random() < 0.5:
        data = multiplied(data, [*QUANTITIES, ("warehouses", "fixed_cost")], factor)
    else:
        demand, budgets = data.tables["demand"], data.tables["budgets"]
        row = rng.integers(len(demand))
        demand.loc[row, ["low", "high"] if rng.random() < 0.3 else ["high"]] += factor
        own = (budgets["item"] == demand["item"][row]) & (budgets["slot"] == demand["slot"][row])
        budgets.loc[own, "total"] += factor
    for _ in range(rng.integers(3)):
        spoil(data, rng, COSTS)
    data = multiplied(data, [("holding", "cost")], 0 if free else 1)
    sound_verdicts(data, solver, rng, brute_force(data).optimum_without_holding() if free else None)


@pytest.mark.parametrize("seed", range(max(DRAWS // 10, 2)))
def test_other_units_change_nothing_else(seed, tiny_data):
    rng = np.random.default_rng([3, seed])
    data, money = with_times(tiny_data(seed), rng), 10.0 ** rng.choice([-9, -4, 5, 9])
    other = multiplied(data, MONEY, money)
    if seed % 2:
        other = multiplied(multiplied(other, TIMES, 1e3), [("targets", "penalty")], 1e-3)
    for table, column in TIMES:
        other.tables[table] = other.tables[table].assign(
            **{column: other.tables[table][column] + 1e9}
        )
    both = from_dataset(data), from_dataset(other)
    for name in PROBLEM.methods:
        (ours, run, _), (theirs, rerun, _) = (verdict_of(own, name, Context()) for own in both)
        assert (ours.status, run.outcome.details) == (theirs.status, rerun.outcome.details)
        for side in ("lower_bound", "upper_bound"):
            assert (getattr(theirs, side) or 0) / money == pytest.approx(getattr(ours, side) or 0)
        for table, rows in (run.outcome.plan or {}).items():
            pd.testing.assert_frame_equal(rows, rerun.outcome.plan[table])


@pytest.fixture
def pair(tables):
    """Either customer may order, and only both warehouses together avoid the central cost."""
    return tables(
        warehouses=[("W", 5), ("V", 7)],
        holding=[("W", "A", 1), ("V", "A", 1)],
        lanes=[("W", "C", "A", 2), ("V", "D", "A", 3)],
        central=[("C", "A", 1e15), ("D", "A", 1e15)],
        demand=[("C", "A", 1, 0, 1), ("D", "A", 1, 0, 1)],
        budgets=[("A", 1, 1)],
    )


def test_even_the_first_plan_avoids_a_prohibitive_cost(pair):
    case = from_dataset(pair)
    for name in ("ccg", "box", "iadr", "exact"):
        verdict = verdict_of(case, name, Context(time_limit=0))[0]
        assert verdict.upper_bound == pytest.approx(5 + 7 + 2 + 3), name


def test_an_optimum_of_zero_is_optimal_without_an_evaluation(pair, solver):
    case = from_dataset(multiplied(pair, COSTS[:3], 0))
    for name in ("ccg", "box", "iadr", "adversarial", "exact"):
        verdict, solved, _ = verdict_of(case, name, Context(solver), samples=0)
        assert (verdict.status, solved.outcome.objective) == ("optimal", 0), name


def claiming(plan, lower, upper):
    return Method("It lies.", lambda *_: Outcome("optimal", upper, lower, upper, plan))


@pytest.mark.parametrize("name", ["exact", "box", "iadr"])
def test_a_false_bound_is_refuted(name, pair, solve):
    case = from_dataset(pair)
    plan = solve(case.instance, name).plan
    for claim, refuted in [(17, ()), (16.99, ("upper",)), (17.01, ("lower",))]:
        assert verdict_of(case, claiming(plan, claim, claim), Context())[0].refuted == refuted


def test_zones_that_stand_in_for_the_best_dispatch_refute_no_true_bound(tables):
    """The best dispatch keeps its stock for D. Nearest zones spend it on C, who orders first."""
    units = 10**7
    data = tables(
        warehouses=[("W", 0)],
        holding=[("W", "A", 0)],
        lanes=[("W", "C", "A", 1), ("W", "D", "A", 1)],
        central=[("C", "A", 2), ("D", "A", 9)],
        demand=[("C", "A", 1, units, units), ("D", "A", 2, units, units)],
    )
    case = from_dataset(data)
    plan = {"stock": pd.DataFrame([{"warehouse": "W", "item": "A", "units": units}])}
    verdict, _, evaluation = verdict_of(case, claiming(plan, None, 3 * units), Context())
    assert evaluation.metrics["worst_found"] == 10 * units
    assert (verdict.refuted, verdict.upper_bound) == ((), 3 * units)
    assert verdict_of(case, claiming(plan, None, 2.9 * units), Context())[0].refuted == ("upper",)


def test_ccg_sets_aside_a_solvers_bound_that_crosses_its_plan(pair, solve, monkeypatch):
    monkeypatch.setattr(Master, "relax", lambda *_: (1e9, np.ones(2)))
    outcome = solve(from_dataset(pair).instance, "ccg")
    assert (outcome.status, outcome.upper_bound) == ("feasible", pytest.approx(17))
    assert outcome.lower_bound < 17
    assert "set aside" in outcome.message


def test_a_worst_case_in_which_several_zones_run_out(tables):
    data = tables(
        warehouses=[(w, 0) for w in "UVW"],
        holding=[(w, "A", 0) for w in "UVW"],
        lanes=[(w, c, "A", 1) for w, c in zip("UVW", "CDE", strict=True)],
        central=[(c, "A", 10) for c in "CDE"],
        demand=[(c, "A", 1, 0, 3) for c in "CDE"],
    )
    sites = pd.DataFrame({"warehouse": [*"UVW"], "item": "A"})
    plan = {"stock": sites.assign(units=1), "zones": sites.assign(customer=[*"CDE"])}
    assert hedgehaul.evaluate(data, plan, samples=2).worst_case == 3 * (1 + 2 * 10)


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_tied_dispatches_fall_alike_in_any_unit_of_money(seed, tables, evaluate):
    rng, sites, towns, slots = np.random.default_rng([4, seed]), "UVW", "CDEF", (1, 2, 3)
    data = tables(
        warehouses=[(w, 1) for w in sites],
        holding=[(w, "A", rng.integers(3)) for w in sites],
        lanes=[(w, c, "A", rng.integers(3, 8)) for w in sites for c in towns],
        central=[(c, "A", rng.integers(5, 9)) for c in towns],
        demand=[(c, "A", t, 0, 1) for c in towns for t in slots],
    )
    plan = {"stock": pd.DataFrame({"warehouse": [*sites], "item": "A", "units": [1, 2, 3]})}
    zones = pd.DataFrame({"customer": [*towns], "warehouse": [*"UUVV"], "item": "A"})
    units = {n: from_dataset(multiplied(data, COSTS, n)).instance for n in (1, 0.1, 0.37, 1e-9)}
    for own in (plan, plan | {"zones": zones}):
        found = {money: evaluate(instance, own, 60) for money, instance in units.items()}
        for money, other in found.items():
            assert other.draws / money == pytest.approx(found[1].draws)
            assert other.metrics["share_local"] == found[1].metrics["share_local"]


@pytest.mark.parametrize("lane", [2, 1e9])
def test_a_huge_cost_is_said_to_hide_the_others_only_if_it_is_paid(lane, pair, solve):
    pair.tables["lanes"]["cost"] = [lane, 3]
    instance = from_dataset(pair).instance
    for name in ("ccg", "exact", "iadr"):
        outcome = solve(instance, name)
        assert (outcome.status, "smaller costs" in outcome.message) == ("optimal", lane > 2), name
