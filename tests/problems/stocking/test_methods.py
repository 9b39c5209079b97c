"""Each method against brute force. HEDGEHAUL_DRAWS sets the number of draws."""

import os

import numpy as np
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Skipped
from hedgehaul.problems.stocking import PROBLEM

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 16))
SEEDS = sorted({*range(DRAWS), 28})  # On 28, rules gain from the history.
CASES = ["stocking-box", "stocking-budget-2", "stocking-budget-3"]
VARIANTS = [
    ("ccg", {}),
    ("ccg", {"recursion": False}),
    ("box", {}),
    ("iadr", {}),
    ("iadr", {"history": True}),
    ("adversarial", {}),
    ("adversarial", {"cut": True}),
    ("simplex-type", {}),
    ("simplex-type", {"cut": True}),
    ("exact", {}),
]


def encloses(outcome, optimum):
    lower, upper = outcome.lower_bound, outcome.upper_bound
    assert lower is not None or upper is not None
    return (lower is None or lower <= optimum + 1e-6) and (upper is None or upper >= optimum - 1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases(case, cases, expected, solve, solver):
    instance, known = load(cases / f"{case}.json").instance, expected[case]
    for name, options in VARIANTS:
        outcome = solve(instance, name, Context(solver), **options)
        assert encloses(outcome, known["optimum"]), name
        if name in ("exact", "ccg") or (name, case) == ("box", "stocking-box"):
            assert outcome.objective == pytest.approx(known["optimum"])
            assert outcome.status == "optimal" or options
        if name == "simplex-type":
            assert outcome.lower_bound <= known["wait_and_see"] + 1e-6
            assert outcome.upper_bound is None


@pytest.mark.parametrize("seed", SEEDS)
def test_every_bound_encloses_the_brute_force(seed, tiny, solved):
    optimum = tiny(seed)[1].optimum()
    for name, options in VARIANTS:
        outcome, trace = solved(seed, name, **options)
        assert all(encloses(point, optimum) for point in [outcome, *trace]), name
        if name in ("exact", "ccg") and not options:
            assert (outcome.lower_bound, outcome.upper_bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_box_is_optimal_on_a_box_or_says_why_not(seed, tiny, solve):
    instance, brute = tiny(seed, box=True)
    outcome = solve(instance, "box")
    assert outcome.objective == pytest.approx(brute.known_path_costs().max())
    assert outcome.objective == pytest.approx(solve(instance, "box", prune=False).objective)
    assert encloses(outcome, brute.optimum())
    if outcome.status == "optimal":
        assert outcome.upper_bound == pytest.approx(outcome.lower_bound)
    else:
        assert "holding" in outcome.message


def test_box_notices_that_the_papers_condition_is_not_enough(tables, solve):
    """The lane costs more than a slot's holding, yet the first order saves three slots of it."""
    data = tables(
        warehouses=[("W", 0)],
        holding=[("W", "A", 1)],
        lanes=[("W", "C", "A", 1.5)],
        central=[("C", "A", 50)],
        demand=[("C", "A", 1, 0, 1), ("C", "A", 4, 0, 0)],
    )
    outcome = solve(from_dataset(data).instance, "box")
    assert (outcome.status, outcome.objective, outcome.upper_bound) == ("feasible", 2.5, 4.0)


def test_box_prunes_a_dominated_warehouse_and_lane(tables, solve):
    costs = {"near": (1, 9), "beside": (2, 10), "far": (20, 1)}
    data = tables(
        warehouses=[("near", 5), ("beside", 6), ("far", 50)],
        holding=[(w, "A", 0.1) for w in costs],
        lanes=[(w, c, "A", n) for w in costs for c, n in zip("XY", costs[w], strict=True)],
        central=[("X", "A", 40), ("Y", "A", 40)],
        demand=[("X", "A", 1, 0, 1), ("Y", "A", 1, 0, 1)],
    )
    outcome = solve(from_dataset(data).instance, "box")
    assert outcome.details == {"pruned_warehouses": 1, "pruned_lanes": 3}
    assert outcome.objective == pytest.approx(15.2)


def test_box_on_a_budget_set_gives_the_boxs_optimum_as_an_upper_bound(cases, expected, solve):
    outcome = solve(load(cases / "stocking-budget-2.json").instance, "box")
    assert outcome.lower_bound is None
    assert outcome.upper_bound == pytest.approx(expected["stocking-box"]["optimum"])


def test_rules_on_the_history_are_never_worse_and_sometimes_better(solved):
    gains = [
        solved(seed, "iadr")[0].objective - solved(seed, "iadr", history=True)[0].objective
        for seed in SEEDS
    ]
    assert min(gains) > -1e-6
    assert max(gains) > 0.1


def test_rules_are_optimal_on_a_citys_box(city, solve):
    instance = city(uncertainty="box", demand_scale=2)
    assert solve(instance, "iadr").objective == pytest.approx(solve(instance, "box").objective)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_simplex_type_ends_on_the_cost_of_some_path(seed, tiny, solve):
    instance, brute = tiny(seed)
    outcome = solve(instance, "simplex-type", starts=1)
    assert outcome.status == "feasible"
    assert np.isclose(brute.known_path_costs(), outcome.lower_bound).any()


def test_simplex_type_climbs_off_degenerate_vertices(tables, solve):
    """Unit ranges and a whole budget make every vertex degenerate, and half the costs tie."""
    customers = {f"C{j}": 10 + j // 2 for j in range(8)}
    data = tables(
        warehouses=[("W", 1000)],
        holding=[("W", "A", 0)],
        lanes=[],
        central=[(c, "A", cost) for c, cost in customers.items()],
        demand=[(c, "A", 1, 0, 1) for c in customers],
        budgets=[("A", 1, 3)],
    )
    for cut in (False, True):
        outcome = solve(from_dataset(data).instance, "simplex-type", cut=cut, starts=1)
        assert outcome.lower_bound == pytest.approx(13 + 13 + 12)


def test_simplex_type_reaches_the_same_bound_in_parallel(city, solve, solver):
    alone, together = (
        solve(city(), "simplex-type", Context(solver, threads=threads), starts=1)
        for threads in (1, 3)
    )
    assert together.lower_bound == pytest.approx(alone.lower_bound)
    assert together.details["solves"] > alone.details["solves"]


@pytest.mark.parametrize("size", ["small", "medium"])
def test_exact_refuses_a_city(size, city, solve):
    with pytest.raises(Skipped, match="use ccg"):
        solve(city(city=size, demand_scale=4), "exact")


@pytest.mark.parametrize(("scale", "alpha"), [(1, 0.6), (2, 0.95), (3, 0.6), (3, 0.9), (4, 0.75)])
def test_ccg_proves_a_small_city_to_two_in_a_thousand(scale, alpha, city, solve):
    outcome = solve(city(demand_scale=scale, alpha=alpha), "ccg", Context(gap=0.002))
    assert outcome.status == "optimal"


def test_ccg_lies_inside_the_papers_bounds_on_a_medium_city(city, solve, evaluate):
    instance = city(city="medium")
    outcome = solve(instance, "ccg", Context(gap=0.002))
    assert outcome.status == "optimal"
    assert outcome.lower_bound > solve(instance, "simplex-type", cut=True, starts=1).lower_bound
    assert outcome.upper_bound < solve(instance, "box").upper_bound
    assert evaluate(instance, outcome.plan).worst_case == pytest.approx(outcome.upper_bound)


def test_ccg_pools_zones_as_well_as_the_affine_rules_do(city, solve):
    instance = city()
    rules = solve(instance, "iadr", Context(gap=1e-5)).upper_bound
    assert solve(instance, "ccg").upper_bound <= rules + 1e-6


class Expiring(Context):
    """Runs out of time once it has been asked so often."""

    looks = 0

    @property
    def remaining(self):
        self.looks -= 1
        return 1e6 if self.looks > 0 else 0.0


@pytest.mark.parametrize("name", PROBLEM.methods)
def test_bounds_hold_wherever_time_runs_out(name, tiny, solve, evaluate):
    instance, brute = tiny(5)
    statuses, optimum, evaluated = set(), brute.optimum(), set()
    for looks in [*range(0, 40, 3), *range(40, 200, 20), 10**9]:
        context = Expiring(gap=1e-9)
        context.looks = looks
        outcome = solve(instance, name, context)
        statuses.add(outcome.status)
        assert encloses(outcome, optimum)
        if outcome.plan is not None and outcome.upper_bound not in evaluated:
            evaluated.add(outcome.upper_bound)
            assert evaluate(instance, outcome.plan).worst_case <= outcome.upper_bound + 1e-6
    assert "limit" in statuses
    assert len(statuses) > 1


def test_no_demand_costs_nothing(tables, solve):
    data = tables(
        warehouses=[("W", 3)],
        holding=[("W", "A", 1)],
        lanes=[("W", "C", "A", 1)],
        central=[("C", "A", 5)],
        demand=[("C", "A", 1, 0, 0)],
    )
    instance = from_dataset(data).instance
    for name in PROBLEM.methods:
        assert solve(instance, name).objective == 0, name
