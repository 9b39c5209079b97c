"""Prohibitive, borderline and oddly scaled numbers, against brute force."""

import json
import os
from functools import cache

import numpy as np
import pytest

import hedgehaul
from hedgehaul.problems.network import PROBLEM
from hedgehaul.problems.network.example import example
from hedgehaul.problems.network.master import solving
from hedgehaul.problems.network.methods.options import ACCELERATIONS

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 6))
METHODS = ["ro", "rs", "nominal"]
GAP, LARGEST, MOST_LEGS = 1e-5, 10**15, 6
HUGE = [10**6, 10**9, 10**12, LARGEST]
#: The power of money, quantity and time in each column's unit.
DIMENSIONS = {
    "unit_cost": (1, -1, 0),
    "fixed_cost": (1, 0, 0),
    "capacity": (0, 1, 0),
    "travel_time": (0, 0, 1),
    "deviation": (0, 0, 1),
    "quantity": (0, 1, 0),
    "release": (0, 0, 1),
    "due": (0, 0, 1),
    "holding_cost": (1, -1, -1),
    "delay_penalty": (1, 0, -1),
}


def switches(method):
    return [name for name in ACCELERATIONS if name in PROBLEM.method(method).options.model_fields]


def converted(rows, units, shift):
    def cell(column, value):
        if column not in DIMENSIONS or value is None:
            return value
        value = value * float(np.prod(np.power(units, DIMENSIONS[column], dtype=float)))
        return value + shift if column in ("release", "due") else value

    return [{column: cell(column, value) for column, value in row.items()} for row in rows]


def optima(plans, budget, target):
    """Each method's optimum, from every plan's highest cost for each number of shifts."""
    fragilities = [
        max(((costs[1:] - target) / np.arange(1, len(costs))).max(), 0)
        for costs in plans
        if costs[0] <= target
    ]
    return {
        "nominal": min(costs[0] for costs in plans),
        "ro": min(costs[: budget + 1].max() for costs in plans),
        "rs": min(fragilities, default=None),
    }


def assert_right(data, method, options, solver, plans, money=1.0):
    result = hedgehaul.solve(data, method, options=options, solver=solver, gap=GAP, samples=3)
    if result.status == "skipped" and "licence" in result.message:
        pytest.skip(result.message)
    assert "withdrawn" not in result.message
    assert result.evaluation is not None, result.message
    target = result.evaluation.metrics["target"] / money
    optimum = optima(plans, data.scalars["budget"], target * (1 + 1e-15))
    if data.scalars.get("target") is None:
        assert 1.05 * (1 - 1e-6) * optimum["nominal"] <= target <= 1.061 * optimum["nominal"]
    rounding = 5e-14 * target if method == "rs" else 0
    assert result.objective / money == pytest.approx(optimum[method], rel=2 * GAP, abs=rounding)
    assert result.lower_bound / money == pytest.approx(optimum[method], rel=2 * GAP, abs=rounding)
    assert result.status == "optimal" or "own model is solved" in result.message
    assert result.status == "optimal" or method == "nominal"
    return result


@pytest.fixture(scope="session")
def enumerated(cases, brute):
    """A case's instance, and the costs of each of its plans."""

    @cache
    def read(name):
        case = json.loads((cases / f"{name}.json").read_text())
        tables = case["arcs"], case["commodities"]
        data = brute.dataset(*tables, budget=case["budget"], target=case.get("target"))
        return data, [costs for _, costs in brute.plans(*tables)]

    return read


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", ["no-deadline", "no-deadline-ablated", "late-passes", "load-just-over"]
)
def test_each_case_ends_right_with_each_acceleration_off(cases, enumerated, solver, name, method):
    data, plans = enumerated(f"extremes/network-{name}")
    known = json.loads((cases / "extremes" / "expected.json").read_text())[f"network-{name}"]
    # The search needs no solver, and without it the master has to find the plan too.
    choices = [{"local_search": False}, *[{}] * (solver == "highs")]
    # Each switch takes a solve, so the usual run leaves them to HiGHS and to one case.
    if "HEDGEHAUL_DRAWS" in os.environ or (solver, name) == ("highs", "no-deadline-ablated"):
        choices += [{switch: False, "local_search": False} for switch in switches(method)]
    if method == known.get("method", "ro"):
        assert optima(plans, data.scalars["budget"], 0)[method] == pytest.approx(known["optimum"])
        choices.append(known.get("options", {}))
    for options in {json.dumps(choice): choice for choice in choices}.values():
        assert_right(data, method, options, solver, plans)


def spoil(random, arcs, commodities):
    """Type an extreme number in one column, on one row, most rows or all."""
    column = random.choice([*DIMENSIONS, "due", "blank", "blank", "borderline"])
    huge = int(random.choice(HUGE))
    rows = arcs if column in arcs[0] else commodities
    count = random.choice([1, max(len(rows) - 1, 1), len(rows)])
    zero = random.random() < 0.1 and column not in ("capacity", "travel_time")
    for row in (rows[index] for index in random.permutation(len(rows))[:count]):
        if column == "blank":
            row["due"] = None
        elif column == "borderline":
            row["quantity"] = int(random.choice([1_000_001, 1_000_000, 1_500_001, 1_499_999]))
            row["holding_cost"] /= 2**17
        elif column == "release" and not zero:
            moved = huge - 100 if random.random() < 0.5 else -huge
            if moved > 0 and row["due"] is not None:
                row["due"] = min(row["due"] + moved, LARGEST)
            row["release"] = min(row["release"] + moved, LARGEST) if moved > 0 else moved
        else:
            row[column] = 0 if zero else huge
            if column == "deviation":
                row["travel_time"] = max(row["travel_time"], row["deviation"])
    for arc in arcs:
        arc["deviation"] = min(arc["deviation"], arc["travel_time"])
        if column == "borderline":
            arc["capacity"], arc["unit_cost"] = 3_000_000, arc["unit_cost"] / 2**17


@pytest.fixture(scope="session")
def drawn(brute):
    @cache
    def draw(seed):
        random = np.random.default_rng([13, seed])
        while True:
            arcs, commodities = brute.draw(random)
            for _ in range(random.integers(1, 4)):
                spoil(random, arcs, commodities)
            paths = [brute.paths(arcs, commodity) for commodity in commodities]
            if all(paths) and 4 <= sum(max(map(len, own)) for own in paths) <= MOST_LEGS:
                break
        plans = [costs for _, costs in brute.plans(arcs, commodities)]
        nominal = min(costs[0] for costs in plans)
        target = random.choice([None, nominal, nominal + 30, 1.2 * nominal])
        method = METHODS[seed % 3]
        options = {name: False for name in switches(method) if random.random() < 0.15}
        options["local_search"] = bool(random.random() < 0.5)

        units = 10.0 ** random.integers(-9, 10, 3) if random.random() < 0.4 else np.ones(3)
        shift = units[2] * random.choice([0, 0, 1_700_000_000])
        tables = [converted(rows, units, shift) for rows in (arcs, commodities)]
        cells = [abs(row[c] or 0) for t in tables for row in t for c in row if c in DIMENSIONS]
        # Rounded times would make it another instance, where a huge rate or time magnifies them.
        numbers = [abs(r[c] or 0) for r in arcs + commodities for c in r if c in DIMENSIONS]
        if max(cells) > LARGEST or (units[2] < 1 and (shift or max(numbers) > 10**9)):
            units, tables = np.ones(3), [arcs, commodities]
        target = None if target is None or target * units[0] > LARGEST else target * units[0]
        data = brute.dataset(*tables, budget=int(random.choice([0, 1, 1, 2, 3, 9])), target=target)
        return data, method, options, plans, units[0]

    return draw


# In the two that are named, a commodity with no due time meets a huge deviation.
@pytest.mark.parametrize("seed", sorted({*range(DRAWS), 388, 592}))
def test_extreme_numbers_give_the_brute_force_optimum(drawn, solver, seed):
    data, method, options, plans, money = drawn(seed)
    assert_right(data, method, options, solver, plans, money)


@pytest.fixture
def reference(cases):
    case = json.loads((cases / "network-budget-1.json").read_text())
    return case["arcs"], case["commodities"]


@pytest.mark.parametrize("method", METHODS)
def test_units_change_nothing_else_even_with_a_blank_target(brute, reference, method):
    def solved(units, shift):
        data = brute.dataset(*(converted(rows, units, shift) for rows in reference), budget=1)
        return hedgehaul.solve(data, method, samples=20)

    usual = solved((1, 1, 1), 0)
    for units, shift in [((1e-9, 1e9, 1e-9), 0), ((1e9, 1e3, 3600), 1.7e9), ((1, 1, 1), 9e14)]:
        other = solved(units, shift)
        assert other.status == usual.status
        assert other.plan["legs"].equals(usual.plan["legs"])
        assert other.objective / units[0] == pytest.approx(usual.objective)
        for name, value in usual.evaluation.metrics.items():
            factor = 1 if name.endswith(("share", "chance", "vehicles")) else units[0]
            assert other.evaluation.metrics[name] / factor == pytest.approx(value), name


@pytest.mark.parametrize("method", ["ro", "nominal"])
def test_the_wait_for_a_far_due_time_does_not_hide_a_poor_plan(brute, reference, method):
    arcs, commodities = reference
    commodities[0].update(due=10**8, holding_cost=0.5)
    optimum = optima([costs for _, costs in brute.plans(arcs, commodities)], 1, 0)[method]
    data = brute.dataset(arcs, commodities, budget=1)
    result = hedgehaul.solve(data, method, options={"local_search": False}, samples=0)
    assert result.objective == pytest.approx(optimum, abs=0.5, rel=0)


def test_many_borderline_loads_take_few_cuts(brute, solver):
    arc = {"origin": "A", "destination": "B", "unit_cost": 0, "fixed_cost": 100, "travel_time": 4}
    ends = {"origin": "A", "destination": "B", "release": 0, "due": 10, "quantity": 6666.67}
    commodities = [{"commodity": f"K{k}", **ends} for k in range(9)]
    data = brute.dataset([{**arc, "capacity": 20000}], commodities)
    result = hedgehaul.solve(data, "nominal", options={"local_search": False}, solver=solver)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 400, 400)


def test_what_is_beyond_proof_is_said_and_not_claimed(monkeypatch, brute):
    data = example()
    data.tables["arcs"].loc[[0, 1], "fixed_cost"] = 1e12  # Every way out of Hamburg.
    data.scalars["target"] = hedgehaul.solve(data, "nominal", samples=0).objective + 30
    monkeypatch.setattr(solving, "MOST_EXCLUSIONS", 2)
    result = hedgehaul.solve(data, "rs", samples=0)
    assert result.status == "feasible"
    assert "differ too much in size" in result.message
    assert result.lower_bound < result.upper_bound


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_of_zero_is_optimal_without_an_evaluation(method):
    data = example()
    data.tables["arcs"][["unit_cost", "fixed_cost"]] = 0
    data.tables["commodities"][["holding_cost", "delay_penalty"]] = 0
    result = hedgehaul.solve(data, method, samples=0)
    assert (result.status, result.objective, result.lower_bound) == ("optimal", 0, 0)


def test_a_load_that_the_evaluator_forgives_needs_no_vehicle_in_the_master(brute):
    arc = {"origin": "A", "destination": "B", "unit_cost": 0, "fixed_cost": 100, "travel_time": 4}
    ends = {"origin": "A", "destination": "B", "release": 0, "due": 10}
    commodities = [{"commodity": f"K{q}", "quantity": q, **ends} for q in (1e12, 0.5)]
    data = brute.dataset([{**arc, "capacity": 1e12}], commodities)
    result = hedgehaul.solve(data, "nominal", options={"local_search": False}, samples=0)
    assert (result.objective, result.lower_bound) == (100, 100)


def test_a_fragility_that_fast_trips_decide_is_proved_without_listing_the_plans(brute):
    def rows(columns, *values):
        return [dict(zip(columns.split(), row, strict=True)) for row in values]

    arcs = rows(
        "origin destination unit_cost fixed_cost capacity travel_time deviation",
        ("A", "B", 0, 90, 50, 7, 0),
        ("B", "C", 0, 90, 50, 4, 4),
        ("A", "C", 0, 90, 50, 11, 11),
    )
    commodities = rows(
        "commodity origin destination quantity release due holding_cost delay_penalty",
        *[(f"K{k}", "A", "C", 1, 6 - k, 18, 0 if k else 1e9, 10) for k in range(4)],
    )
    data = brute.dataset(arcs, commodities, target=1.05e9)
    result = hedgehaul.solve(data, "rs", options={"local_search": False}, time_limit=10, samples=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3.95e9))
