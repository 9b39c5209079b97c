"""Prohibitive, huge and tiny numbers, against enumeration in exact arithmetic."""

import functools
import itertools
import math
import os
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.location import PROBLEM
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.evaluate import evaluate

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 10))
RATES = ("price", "capacity_cost", "production_cost", "lane_cost")
QUANTITIES = ("max_capacity", "nominal", "deviation")
OTHERS = [name for name in PROBLEM.methods if name != "ccg"]

# As the user typed them, so that 1.7 − 0.2 − 1.5 is 0.
exact = np.vectorize(lambda x: Fraction(f"{min(x, 1e60):.15g}"), otypes=[object])


def simplex(gains, rows, limits):
    """Maximise over x ≥ 0 with rows·x ≤ limits, which are not negative: value, x and duals."""
    height, width = len(rows), len(gains)
    table = [
        [*row, *np.eye(height, dtype=int)[r].tolist(), limits[r]] for r, row in enumerate(rows)
    ]
    table.append([-gain for gain in gains] + [0] * (height + 1))
    basis = list(range(width, width + height))
    while (k := next((k for k, cost in enumerate(table[-1][:-1]) if cost < 0), None)) is not None:
        rising = (r for r in range(height) if table[r][k] > 0)
        r = min(rising, key=lambda r: (Fraction(table[r][-1]) / table[r][k], basis[r]))
        if table[r][k] != 1:
            table[r] = [Fraction(a) / table[r][k] for a in table[r]]
        for row in table:
            if row is not table[r] and (factor := row[k]):
                row[:] = [a - factor * b if b else a for a, b in zip(row, table[r], strict=True)]
        basis[r] = k
    x = [table[basis.index(k)][-1] if k in basis else 0 for k in range(width)]
    return table[-1][-1], x, table[-1][width:-1]


class Exact:
    def __init__(self, instance):
        self.fixed, self.unit = exact(instance.fixed_cost), exact(instance.capacity_cost)
        net = exact(instance.price) - exact(instance.production_cost)
        margin = net[:, None] - exact(instance.lane_cost)
        lanes = np.argwhere(margin > 0).tolist()
        self.gains = [margin[i, j] for i, j in lanes]
        self.rows = [
            [int(lane[end] == k) for lane in lanes]
            for end in (0, 1)
            for k in range(margin.shape[end])
        ]
        self.limit, self.nominal = exact(instance.max_capacity), exact(instance.nominal)
        deviation, budget = exact(instance.deviation), min(instance.budget, self.nominal.size)
        whole, self.lowest = math.floor(budget), self.nominal - Fraction(min(budget, 1)) * deviation
        shares = [1] * whole + [Fraction(budget - whole)] + [0] * deviation.size
        self.vertices = [
            self.nominal - deviation * np.array(delta, dtype=object).reshape(deviation.shape)
            for delta in set(itertools.permutations(shares[: deviation.size]))
        ]

    def worst(self, capacity, demands):
        """The least margin, and its slopes in the capacities."""
        period = functools.cache(lambda d: simplex(self.gains, self.rows, [*capacity, *d]))
        solved = ([period(tuple(amounts)) for amounts in demand] for demand in demands)
        least = min(solved, key=lambda periods: sum(p[0] for p in periods))
        slopes = [sum(p[2][i] for p in least) for i in range(len(capacity))]
        return sum(p[0] for p in least), slopes

    def profit(self, capacity, demands):
        capacity = np.array([Fraction(size) for size in capacity])
        investment = self.fixed[capacity > 0].sum() + self.unit @ capacity
        return float(self.worst(capacity, demands)[0] - investment)

    def optimum(self, demands):
        """Cutting planes over (margin, capacities), for every set of open facilities."""
        count, best = len(self.fixed), 0
        rows, limits = [*np.eye(count + 1, dtype=int).tolist()], [10**90]
        cuts = []
        for opened in map(np.array, itertools.product([True, False], repeat=count)):
            while True:
                bounds = [*limits, *(self.limit * opened), *cuts]
                value, (margin, *capacity), _ = simplex([1, *-self.unit], rows, bounds)
                if (profit := value - self.fixed[opened].sum()) <= best:
                    break
                earned, slopes = self.worst(capacity, demands)
                if earned == margin:
                    best = profit
                    break
                rows.append([1, *(-slope for slope in slopes)])
                cuts.append(earned - np.dot(slopes, capacity))
        return float(best)


def in_units(instance, money, quantity):
    changed = {name: getattr(instance, name) * (money / quantity) for name in RATES}
    changed |= {name: getattr(instance, name) * quantity for name in QUANTITIES}
    return replace(instance, fixed_cost=instance.fixed_cost * money, **changed)


@functools.cache
def drawn(seed):
    """A tiny instance with up to three kinds of extreme, on one row, most rows or all."""
    rng = np.random.default_rng(seed)
    count, customers, periods = [(2, 3, 1), (3, 4, 1), (2, 2, 2), (3, 2, 2)][rng.integers(4)]
    columns = {
        "price": np.full(count, 2.0),
        "fixed_cost": rng.uniform(0, 25, count).round(),
        "capacity_cost": rng.uniform(0.1, 0.6 * periods, count).round(2),
        "production_cost": rng.uniform(0, 0.4, count).round(2),
        "max_capacity": rng.choice([np.inf, np.inf, 40, 110], count),
        "lane_cost": rng.uniform(0, 1.8, (count, customers)).round(2),
        "nominal": rng.integers(1, 10, (periods, customers)) * 10.0,
    }
    for name in rng.choice([*columns, "nominal", "price"], rng.integers(1, 4)):
        column = columns[name].reshape(-1)
        rows = rng.permutation(column.size)[: rng.choice([1, 1, column.size - 1, column.size])]
        column[rows] = rng.choice([0, 1e6, 1e9, 1e12, 1e15])
    shares = rng.choice([0, 0.3, 0.5, 0.8, 1, 1], (periods, customers))
    instance = Instance(
        facilities=tuple(f"F{i}" for i in range(count)),
        customers=tuple(f"C{j}" for j in range(customers)),
        periods=tuple(range(periods)),
        deviation=columns["nominal"] * shares,
        budget=float(rng.choice([0.5, 1, 1, 1.5, 2, 1e9])),
        facility_position=np.zeros((count, 2)),
        customer_position=np.zeros((customers, 2)),
        **columns,
    )
    instance = in_units(instance, *10.0 ** rng.choice([-9, -3, 0, 0, 4, 9], 2))
    truth = Exact(instance)
    return instance, truth, truth.optimum(truth.vertices)


def at_most(a, b):
    return a <= b + 1e-6 * abs(b)


def on_solvers(name, values):
    """Each value on HiGHS, and on CPLEX and Gurobi in turn. With HEDGEHAUL_DRAWS, on all three."""
    pairs = [
        (value, solver)
        for turn, value in enumerate(values)
        for solver in ("highs", "cplex", "gurobi")
        if solver != ("gurobi", "cplex")[turn % 2] or "HEDGEHAUL_DRAWS" in os.environ
    ]
    return pytest.mark.parametrize((name, "solver"), pairs, indirect=["solver"])


def check_value(name, objective, instance, truth, optimum):
    if name in ("nominal", "rc"):
        best = truth.optimum([truth.nominal if name == "nominal" else truth.lowest])
        assert objective == pytest.approx(best, rel=1e-6, abs=0), name
    elif name == "ccg" or (instance.budget <= 1 and ("laarc" in name or "row" in name)):
        # On a simplex, a rule that is affine in the downward deviations is optimal.
        assert objective == pytest.approx(optimum, rel=1e-6, abs=0), name
    else:
        least = 0 if name == "fvb" else truth.optimum([truth.lowest])
        assert at_most(least, objective) and at_most(objective, optimum), name


@on_solvers("seed", range(DRAWS))
def test_no_bound_is_false_and_optimal_means_the_optimum(seed, solver, solve):
    instance, truth, optimum = drawn(seed)
    for name in ("ccg", OTHERS[seed % len(OTHERS)]):
        outcome = solve(name, instance, solver=solver, gap=1e-7)
        worst = truth.profit(outcome.plan["capacities"]["capacity"], truth.vertices)
        assert outcome.lower_bound is None or at_most(outcome.lower_bound, worst), name
        assert outcome.upper_bound is None or at_most(optimum, outcome.upper_bound), name
        evaluation = evaluate(instance, Trial(outcome.plan, 2), Context(solver))
        assert at_most(evaluation.bound - evaluation.tolerance, worst), name
        assert at_most(worst, evaluation.optimistic + evaluation.tolerance), name
        assert evaluation.worst_case is not None or "too wide a range" in evaluation.message, name
        if outcome.status == "optimal":
            check_value(name, outcome.objective, instance, truth, optimum)
        else:
            assert outcome.status == "feasible" and "too wide a range" in outcome.message, name
            assert max(truth.gains) * truth.nominal.max() > 1e6 * outcome.objective, name


def checked(data, name, solver):
    """A run through the front door, which the evaluation must not refute."""
    result = hedgehaul.solve(data, name, solver=solver, gap=1e-7, samples=2)
    assert "withdrawn" not in result.message and result.evaluation.worst_case is not None, name
    assert result.status == "optimal" or "its own model is solved" in result.message, name
    assert result.status == "optimal" or name == "nominal"
    return result


ODD = [(1e15, 1e-9, 1e-9), (1e6, 1e9, 1e3)]


@on_solvers("odd", ODD)
def test_prohibitive_numbers_and_odd_units_change_nothing(
    odd, cases, expected, solver, methods_for
):
    never, money, quantity = odd
    data = hedgehaul.load(cases / "location-two-periods.json")
    plain = hedgehaul.solve(data, "nominal", gap=0, samples=0).objective
    facilities, lanes, demand = (data.tables[name] for name in ("facilities", "lanes", "demand"))
    costs = ["fixed_cost", "capacity_cost", "production_cost"]
    barred = pd.DataFrame(np.eye(4, 3) * never, columns=costs).assign(facility=[*costs, "lanes"])
    pairs = itertools.product(barred["facility"], demand["customer"].unique())
    free = pd.DataFrame(pairs, columns=["facility", "customer"])
    free["cost"] = never * (free["facility"] == "lanes")
    far = {"facility": facilities["facility"], "customer": "far", "cost": never}
    huge = {"customer": ["far"], "period": 1, "nominal": never, "deviation": never / 2}
    facilities = pd.concat([facilities, barred], ignore_index=True).assign(max_capacity=never)
    lanes = pd.concat([lanes, free, pd.DataFrame(far)], ignore_index=True)
    demand = pd.concat([demand, pd.DataFrame(huge)], ignore_index=True)
    facilities[costs] *= [money, money / quantity, money / quantity]
    facilities["max_capacity"] *= quantity
    lanes["cost"] *= money / quantity
    demand[["nominal", "deviation"]] *= quantity
    data.scalars["price"] *= money / quantity
    data.tables.update(facilities=facilities, lanes=lanes, demand=demand)
    values = expected["location-two-periods"] | {"nominal": plain}
    values = values | {"ccg": values["exact"], "row-generation": values["elaarc"]}
    for name in methods_for(odd, ODD):
        assert checked(data, name, solver).objective / money == pytest.approx(values[name]), name


def tiny(price=2, max_capacity=None, capacity_cost=0.4, first=(60, 30), fixed_cost=10):
    """Two facilities and three customers. The arguments change the first of each."""
    facilities = {
        "facility": ["A", "B"],
        "price": [price, 2],
        "fixed_cost": [fixed_cost, 12],
        "capacity_cost": [capacity_cost, 0.3],
        "production_cost": 0.25,
        "max_capacity": [max_capacity, None],
    }
    lanes = {"facility": list("AAABBB"), "customer": list("xyzxyz")}
    demand = {
        "customer": list("xyz"),
        "nominal": [first[0], 50, 80],
        "deviation": [first[1], 20, 60],
    }
    return {
        "problem": "location",
        "budget": 1,
        "facilities": pd.DataFrame(facilities),
        "lanes": pd.DataFrame(lanes | {"cost": [0.1, 0.2, 1.3, 1.1, 0.9, 0.15]}),
        "demand": pd.DataFrame(demand),
    }


TINY = {
    "huge price": tiny(price=1e12),
    "huge price of a few units": tiny(price=1e9, max_capacity=5),
    "huge price and fixed cost": tiny(price=1e9, fixed_cost=1.7e11),
    "huge customer": tiny(first=(6e10, 3e10)),
    "huge customer that may want nothing": tiny(first=(6e10, 6e10)),
    "huge customer that may want little": tiny(first=(1e15, 1e15 - 7), capacity_cost=0),
}


@on_solvers("case", TINY)
def test_a_huge_price_or_customer_gives_the_optimum(case, solver, methods_for):
    instance = from_dataset(hedgehaul.load(TINY[case])).instance
    truth = Exact(instance)
    optimum = truth.optimum(truth.vertices)
    for name in methods_for(case, TINY):
        check_value(name, checked(TINY[case], name, solver).objective, instance, truth, optimum)


@pytest.mark.parametrize(
    ("data", "hidden"),
    [
        (TINY["huge price"], True),
        (TINY["huge customer"], True),
        (TINY["huge customer that may want nothing"], False),
        (tiny(fixed_cost=1e12), False),
        (tiny(fixed_cost=1e-9), False),
    ],
)
def test_the_message_says_when_the_gap_hides_the_ordinary_costs(data, hidden):
    result = hedgehaul.solve(data, samples=0)
    assert (result.status, "smaller costs" in result.message) == ("optimal", hidden)


def test_the_trace_holds_no_bound_from_units_that_were_too_coarse():
    data, trace = TINY["huge customer that may want nothing"], []
    result = hedgehaul.solve(data, samples=0, gap=0, on_progress=trace.append)
    lowers, uppers = (np.array([point[end] for point in trace], dtype=float) for end in (1, 2))
    assert (np.nanmax(lowers), np.nanmin(uppers)) == pytest.approx((result.objective,) * 2)


@on_solvers("samples", [0, 2])
def test_a_zero_optimum_is_proved(samples, solver, methods_for):
    """Both facilities pay at the forecast, but not in the worst case."""
    data = tiny(fixed_cost=130)
    data["facilities"].loc[1, "fixed_cost"] = 120
    assert hedgehaul.solve(data, "nominal", samples=0).objective > 0
    for name in set(methods_for(samples, [0, 2])) - {"nominal"}:
        result = hedgehaul.solve(data, name, solver=solver, samples=samples)
        assert (name, result.status, result.lower_bound, result.message) == (name, "optimal", 0, "")
        assert result.upper_bound == (0 if name == "ccg" else None)


@pytest.mark.parametrize(
    "data",
    [
        tiny(price=1e15, max_capacity=5, first=(1e15, 5e14)),
        tiny(price=1e12 + 2, capacity_cost=1e12 + 0.4),
    ],
    ids=["a huge price beside a huge customer", "a profit in the last digits of its costs"],
)
def test_what_is_beyond_proof_is_not_claimed(data, solver):
    truth = Exact(from_dataset(hedgehaul.load(data)).instance)
    result = hedgehaul.solve(data, solver=solver, samples=0)
    assert result.status == "feasible" and "too wide a range" in result.message
    assert result.lower_bound <= truth.optimum(truth.vertices) <= result.upper_bound
