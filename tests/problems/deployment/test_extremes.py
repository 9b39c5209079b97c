"""Must-meet demands, prohibitive costs, huge capacities and odd units."""

import json
import os
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgehaul
from hedgehaul.problems.deployment.generate import Settings, generate

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 9))
#: A draw whose cheapest choices cost 1e12 + 1 and 1e12 + 5.
NEAR_TWINS = 170
MONEY = {"demands": "unmet_cost", "dock_costs": "cost", "demand_suppliers": "cost"}
LIMITS = {"locations": "capacity", "throughput": "capacity", "suppliers": "stock"}
ONE_STAGE = ["rounding-plus", "rounding", "relaxation", "exact"]
HUGE = [1e6, 1e9, 1e12, 1e15]


class BruteForce:
    """Every schedule's cost in exact arithmetic, by recursion over the demands."""

    def __init__(self, loaded, oracle):
        def costs(name):
            rows = loaded.data.tables[name].itertuples(index=False, name=None)
            return {row[:2]: Fraction(row[2]) for row in rows}

        demands = loaded.data.tables["demands"]
        self.unmet = dict(zip(demands["demand"], map(Fraction, demands["unmet_cost"]), strict=True))
        self.truth, dock, supply = (
            oracle(loaded.data),
            costs("dock_costs"),
            costs("demand_suppliers"),
        )
        self.costs = {c: dock[c[:2]] + supply[c[0], c[3]] for c in self.truth.values}
        self.total = sum(self.unmet.values())

    def cost(self, plan):
        self.truth.value(plan)
        chosen = {row[0]: row for row in plan["schedule"].itertuples(index=False, name=None)}
        return sum(self.costs[chosen[d]] if d in chosen else u for d, u in self.unmet.items())

    def least_cost(self):
        names, limits = list(self.unmet), self.truth.limits
        takes = {choice: self.truth.takes(*choice)[1:] for choice in self.costs}
        takes = {c: [r for r in some if limits[r] < len(names)] for c, some in takes.items()}

        @cache
        def least(k, taken):
            if k == len(names):
                return 0
            use, best = Counter(taken), self.unmet[names[k]] + least(k + 1, taken)
            for choice, cost in self.costs.items():
                if choice[0] == names[k] and all(use[r] < limits[r] for r in takes[choice]):
                    best = min(best, cost + least(k + 1, tuple(sorted([*taken, *takes[choice]]))))
            return best

        return least(0, ())


def extreme(seed):
    """A tiny instance with huge numbers typed into some columns."""
    rng = np.random.default_rng(seed)
    shape = {"family": "fractional", "demands": 6, "days": 2, "overlap": 0.5}
    if seed % 2:
        shape = {"demands": 5, "days": 3, "locations": 3, "suppliers": 3, "window": 2}
        shape |= {"supplier_choices": 2, "tightness": rng.choice([0.6, 1, 1.6])}
    tables = generate(Settings(**shape), seed).tables
    for name, column in (MONEY | LIMITS).items():
        if rng.random() > (0.9 if name == "demands" else 0.4):
            continue
        given = tables[name][column].to_numpy(float)
        count, huge = len(given), rng.choice(HUGE)
        typed = [
            np.full(count, huge),
            rng.choice([0, *HUGE], count),
            min(huge, 1e12) * rng.integers(1, 4, count),
            min(huge, 1e12) + given,
            min(huge, 1e12) * given,
            (10 ** rng.uniform(6, 15, count)).round(),
        ][rng.choice(6, p=[0.35, 0.25, 0.1, 0.1, 0.1, 0.1])]
        rows = rng.random(count) < rng.choice([0, 0.3, 0.8, 1])
        rows[rng.integers(count)] = True
        tables[name] = tables[name].assign(**{column: np.where(rows, typed, given)})
    return tables


def in_unit(tables, factor):
    return tables | {
        name: tables[name].assign(**{column: tables[name][column] * factor})
        for name, column in MONEY.items()
    }


@pytest.mark.parametrize("method", ["rounding-plus", "exact"])
def test_the_must_meet_case_ends_at_its_least_cost(method, cases, solver):
    known = json.loads((cases / "extremes/expected.json").read_text())["deployment-must-meet"]
    result = hedgehaul.solve(cases / "extremes/deployment-must-meet.json", method, solver=solver)
    assert (result.status, result.message) == ("optimal", "")
    assert result.evaluation.metrics["cost"] == known["cost"]
    assert result.lower_bound == result.upper_bound == result.evaluation.bound


@pytest.mark.parametrize("seed", range(DRAWS))
def test_extreme_numbers_agree_with_brute_force(
    seed, triangle, changed, oracle, solve, next_solver
):
    assert_agrees(seed, triangle, changed, oracle, solve, next_solver)


def test_huge_costs_that_nearly_tie_are_told_apart(triangle, changed, oracle, solve, solver):
    assert_agrees(NEAR_TWINS, triangle, changed, oracle, solve, solver)


def assert_agrees(seed, triangle, changed, oracle, solve, solver):
    loaded = changed(triangle, **in_unit(extreme(seed), 2.0 ** -(seed % 3 * 15)))
    brute = BruteForce(loaded, oracle)
    least = brute.least_cost()
    optimum, unit = float(brute.total - least), 2.0 ** -(seed % 3 * 15)
    for name in ONE_STAGE:
        found = solve(loaded.instance, name, solver=solver)
        assert found.upper_bound >= optimum * (1 - 1e-9), name
        if name == "relaxation":
            assert (found.status, found.objective) == ("optimal", approx(found.upper_bound, abs=0))
            continue
        cost = brute.cost(found.plan)
        assert found.lower_bound == approx(float(brute.total - cost), rel=1e-12, abs=0)
        if name == "rounding":
            assert found.objective >= found.upper_bound / 4
        if found.status == "optimal" or name != "rounding":
            assert cost - least <= 1e-4 * min(least, optimum), name
            # Ordinary costs are right too, however large those that must be paid.
            assert cost == least or cost - least > 1000 * unit, (name, float(cost - least))
        if name != "rounding":
            assert found.status == "optimal" or "orders of magnitude" in found.message, name


@pytest.mark.parametrize(("urgent", "huge"), [(1, 1e15), (12, 1e6), (45, 1e9)])
def test_must_meet_demands_leave_the_ordinary_costs_least(
    urgent, huge, generated, changed, oracle, solve, solver
):
    loaded = generated(3, family="fractional", demands=45)
    demands = loaded.data.tables["demands"]

    def at(cost):
        costs = demands["unmet_cost"].where(demands.index >= urgent, cost)
        return changed(loaded, demands=demands.assign(unmet_cost=costs))

    # 10,000 outweighs all ordinary costs together, and a plain MILP can take it.
    truth = oracle(at(1e4).data)
    found = solve(at(huge).instance, "rounding-plus", solver=solver)
    assert found.status == "optimal"
    assert truth.value(found.plan) == approx(truth.optimum(integer=True), abs=0.01)


def test_a_poor_rounding_beside_a_must_meet_demand_is_not_optimal(generated, changed, solve):
    loaded = generated(1, family="fractional", demands=30)
    demands = loaded.data.tables["demands"].copy()
    demands.loc[:2, "unmet_cost"] = [1e9, 0, 0]
    instance = changed(loaded, demands=demands).instance
    rounded = solve(instance, "rounding")
    assert rounded.objective < solve(instance, "exact").objective
    assert rounded.status == "feasible"
    assert "not on the cost" in rounded.message


@pytest.mark.parametrize("urgent", [0, 4])
def test_units_and_the_calendar_change_nothing_else(urgent, triangle, changed, solve):
    tables = generate(Settings(family="fractional", demands=24), 2).tables
    costs = tables["demands"]["unmet_cost"]
    tables["demands"]["unmet_cost"] = costs.where(costs.index >= urgent, 1e6)
    instance = changed(triangle, **tables).instance
    plains = {method: solve(instance, method) for method in ONE_STAGE}
    for factor, shift in [(1e-9, 0), (0.37, 45_000), (1e9, 10**9)]:
        other = in_unit(tables, factor)
        other |= {n: t.assign(day=t["day"] + shift) for n, t in other.items() if "day" in t}
        instance = changed(triangle, **other).instance
        for method, plain in plains.items():
            found = solve(instance, method)
            assert found.status == plain.status
            assert found.upper_bound / factor == approx(plain.upper_bound, rel=1e-9)
            if plain.plan:
                schedule = found.plan["schedule"]
                shifted = schedule.assign(day=schedule["day"] - shift)
                pd.testing.assert_frame_equal(shifted, plain.plan["schedule"])


def test_a_few_tiny_costs_do_not_keep_the_gap_open(generated, changed, solve):
    loaded = generated(demands=60)
    docks = loaded.data.tables["dock_costs"].copy()
    docks.loc[0, "cost"] = 5e-17
    found = solve(changed(loaded, dock_costs=docks).instance, "rounding-plus")
    assert (found.status, found.objective) == ("optimal", solve(loaded.instance, "exact").objective)


@pytest.mark.parametrize("method", ONE_STAGE)
def test_a_zero_optimum_is_optimal_without_an_evaluation(method, triangle):
    tables = triangle.data.tables
    tables = tables | {"dock_costs": tables["dock_costs"].assign(cost=1e9)}
    result = hedgehaul.solve({"problem": "deployment", **tables}, method, samples=0)
    assert (result.status, result.upper_bound) == ("optimal", 0)


CLAIM = """
import pandas as pd
from hedgehaul.problems.method import Method, Outcome

def solve(*_):
    rows = [("D1", 3, "L1", "S3")]
    plan = dict(schedule=pd.DataFrame(rows, columns=["demand", "day", "location", "supplier"]))
    return Outcome("optimal", lower_bound={}, upper_bound={}, plan=plan)

METHOD = Method("Meets one demand.", solve)
"""


@pytest.fixture
def claiming(cases, tmp_path):
    def run(lower, upper):
        (tmp_path / "claim.py").write_text(CLAIM.format(lower, upper))
        return hedgehaul.solve(cases / "extremes/deployment-must-meet.json", tmp_path / "claim.py")

    return run


@pytest.mark.parametrize(("claim", "side"), [(2e9, "lower"), (5e8, "upper")])
def test_a_false_bound_is_withdrawn(claim, side, claiming):
    result = claiming(claim, claim)
    assert (result.status, result.lower_bound) == ("feasible", 1e9 - 7)
    assert f"{side} bound of {claim:.8g} is withdrawn" in result.message


def test_the_evaluator_finds_the_saving_that_a_must_meet_demand_hides(claiming):
    result = claiming(1e9 - 7, 1e9 - 7)
    metrics = result.evaluation.metrics
    assert metrics["cost"] - metrics["avoidable_cost"] == 238
    assert "another costs 196 less" in result.message
    assert (result.status, result.upper_bound) == ("feasible", None)
