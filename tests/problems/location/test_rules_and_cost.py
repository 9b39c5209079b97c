"""Both objectives with the site rules, products and coordinates, against enumeration."""

import functools
import itertools
import math
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.core.method import Skipped
from hedgehaul.problems.location import PROBLEM, dual_tree, transport
from hedgehaul.problems.location.coverage import Coverage
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.evaluate import evaluate
from hedgehaul.problems.location.generate import Settings, generate
from hedgehaul.problems.location.mccormick import McCormickLP
from hedgehaul.problems.location.methods import first_plan, rules
from hedgehaul.problems.location.methods.first_stage import ModelResult
from hedgehaul.problems.location.plan import from_tables
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.problems.location.smoothed import SmoothedLP
from hedgehaul.problems.location.worst_case import WorstCase

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 12))
OTHERS = [name for name in PROBLEM.methods if name != "ccg"]


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-5)


def vertices(instance):
    count, way = instance.nominal.size, 1 if instance.objective == "cost" else -1
    whole = math.floor(budget := min(instance.budget, count))
    each = np.eye(count)
    deltas = [
        each[list(cells)].sum(axis=0) + (budget - whole) * each[part]
        for cells in itertools.combinations(range(count), whole)
        for part in (set(range(count)) - set(cells) if budget > whole else [0])
    ]
    deltas = np.array(deltas)
    return list(
        instance.nominal + way * instance.deviation * deltas.reshape(-1, *instance.nominal.shape)
    )


def least_loss(instance, demands, plan=None, limit=None):
    """The least cost, or minus the greatest profit, in the worst of some demands; ∞ if none.

    One MILP has deliveries for each. `plan` fixes the sites. With a `limit` on that loss, it is the
    least loss at the forecast.
    """
    (sites, towns), periods = instance.lane_cost.shape, len(instance.periods)
    demands = [*demands, instance.nominal]
    each, copies = sparse.eye(len(demands)), sparse.eye(len(demands) * periods)
    lanes, is_cost = np.isfinite(instance.lane_cost), instance.objective == "cost"
    unit = (
        np.where(lanes, instance.lane_cost, 0)
        + (instance.production_cost - instance.price)[:, None]
    )
    may_lack = not is_cost or instance.shortage_cost < np.inf
    lack = instance.shortage_cost if is_cost and may_lack else 0
    # A period's columns are its deliveries and then its shortages.
    running = np.tile(np.r_[unit.ravel(), np.full(towns, lack)], periods)
    sent = np.c_[np.kron(np.eye(sites), np.ones(towns)), np.zeros((sites, towns))]
    received = np.tile(np.eye(towns), sites + 1)
    repeat, existing = np.ones((copies.shape[0], 1)), instance.existing_capacity
    room = np.minimum(instance.max_capacity - existing, 2_000)
    ones = np.ones((len(demands), 1))
    rows = sparse.block_array(
        [  # columns: opened, added, the worst loss, periods
            [np.ones((1, sites)), None, None, None],
            [sparse.diags(-room), sparse.eye(sites), None, None],
            [
                ones * instance.fixed_cost,
                ones * instance.capacity_cost,
                -ones,
                sparse.kron(each, running[None]),
            ],
            [
                -np.kron(repeat, np.diag(existing)),
                -np.kron(repeat, np.eye(sites)),
                None,
                sparse.kron(copies, sent),
            ],
            [None, None, None, sparse.kron(copies, received)],
        ],
        format="csr",
    )
    low, high = np.full(rows.shape[0], -np.inf), np.zeros(rows.shape[0])
    low[0], high[0] = instance.min_facilities, instance.max_facilities
    low[-np.size(demands) :] = high[-np.size(demands) :] = np.ravel(demands)
    high[forecast := sites + len(demands)] = np.inf
    usable = np.tile(np.r_[lanes.ravel(), [may_lack] * towns], copies.shape[0])
    lower = np.r_[instance.must_open, np.zeros(sites), -np.inf, 0 * usable]
    upper = np.r_[
        np.ones(sites), room, np.inf if limit is None else limit, np.where(usable, np.inf, 0)
    ]
    if plan is not None:
        opened, capacity = plan
        added = (capacity - existing * opened) * (1 + 1e-10)
        lower[: 2 * sites] = upper[: 2 * sites] = np.r_[opened, added]
    costs = np.eye(1, len(lower), 2 * sites)[0]
    costs = costs if limit is None else rows[[forecast]].toarray()[0] + costs
    result = milp(
        costs,
        integrality=np.arange(len(costs)) < sites,
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(rows, low, high),
        options={"mip_rel_gap": 0},
    )
    return np.inf if result.status == 2 else result.fun


@functools.cache
def drawn(seed):
    """Round numbers, so that there are ties, and each feature by a toss."""
    rng = np.random.default_rng(seed)
    sites, towns, periods = [(3, 4, 1), (4, 5, 1), (3, 2, 2), (3, 3, 2)][rng.integers(4)]

    def some(values, share, instead):
        return np.where(rng.random(values.shape) < share * rng.integers(2), instead, values)

    is_cost, nominal = seed % 3 > 0, some(rng.integers(1, 9, (periods, towns)) * 10.0, 0.2, 0)
    limit = some(rng.integers(0, 30, sites) * 10.0, 0.8, np.inf)
    must_open = some(np.zeros(sites, dtype=bool), 0.3, True)
    most = max(rng.choice([1, 2, np.inf, np.inf]), must_open.sum())
    instance = Instance(
        facilities=tuple(f"F{i}" for i in range(sites)),
        customers=tuple(f"C{j}" for j in range(towns)),
        periods=tuple(range(1, periods + 1)),
        price=np.full(sites, 0.0 if is_cost else 10.0),
        fixed_cost=some(rng.integers(0, 30, sites) * 10.0, 0.4, 0),
        capacity_cost=some(rng.integers(1, 5, sites) * 1.0, 0.4, 0),
        production_cost=rng.integers(0, 3, sites) * 1.0,
        max_capacity=limit,
        lane_cost=some(rng.integers(0, 9, (sites, towns)) * 1.0, 0.35, np.inf),
        nominal=nominal,
        deviation=nominal * rng.choice([0, 0.2, 0.5, 0.5, 1], nominal.shape),
        budget=float(rng.choice([0, 0.5, 1, 1, 1.5, 2, 2, 2.25, 9])),
        facility_position=np.zeros((sites, 2)),
        customer_position=np.zeros((towns, 2)),
        objective="cost" if is_cost else "profit",
        shortage_cost=float(rng.choice([0, 6, 9, 12, 40])) if seed % 3 == 2 else np.inf,
        min_facilities=int(min(rng.choice([0, 0, 2, 3]), most)),
        max_facilities=most,
        must_open=must_open,
        existing_capacity=np.minimum(some(np.zeros(sites), 0.5, 60), limit),
    )
    return instance, least_loss(instance, vertices(instance))


def feasible(seed):
    """The draw or, if it has no plan, a later one with the same objective."""
    return next(draw for draw in map(drawn, itertools.count(seed, 3000)) if draw[1] < np.inf)


def as_losses(instance, outcome):
    """The bound that no plan beats, and the one that the plan attains."""
    lower = -np.inf if outcome.lower_bound is None else outcome.lower_bound
    upper = np.inf if outcome.upper_bound is None else outcome.upper_bound
    return (lower, upper) if instance.objective == "cost" else (-upper, -lower)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_ccg_proves_the_optimum_and_is_the_best_of_its_equals_at_the_forecast(seed, solve, solver):
    instance, optimum = drawn(seed)
    outcome = solve("ccg", instance, solver=solver)
    if optimum == np.inf:
        assert (outcome.status, outcome.plan) == ("infeasible", None)
        assert "in period" in outcome.message and "a shortfall of" in outcome.message
        return
    assert (outcome.status, as_losses(instance, outcome)) == ("optimal", close((optimum,) * 2))
    if solver == "highs":
        plan, demands = from_tables(instance, outcome.plan), vertices(instance)
        assert least_loss(instance, demands, plan) == close(optimum)
        best = least_loss(instance, demands, limit=optimum + 1e-9)
        assert least_loss(instance, [instance.nominal], plan) <= best + 1e-3


@pytest.fixture
def as_if_large(monkeypatch):
    """With what only large instances get: a first plan, generated lanes and smoothed LPs."""
    monkeypatch.setattr(first_plan, "_LEAST_LANES", 0)
    monkeypatch.setattr(transport, "_ALL_LANES", 0)
    monkeypatch.setattr(transport, "_FEW_LANES", 1)
    monkeypatch.setattr(dual_tree, "_WORTH_SMOOTHING", 1)
    monkeypatch.setattr(dual_tree, "_FEW_BOXES", 0)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_the_means_for_large_instances_keep_every_bound_true(seed, solve, solver):
    instance, optimum = feasible(seed)
    for gap in (0.0, 1e3):  # The first plan meets the second.
        outcome = solve("ccg", instance, solver=solver, gap=gap)
        relaxed, promised = as_losses(instance, outcome)
        worst = least_loss(instance, vertices(instance), from_tables(instance, outcome.plan))
        assert relaxed - 1e-4 <= optimum <= worst + 1e-4 <= promised + 2e-4
        if not gap:
            assert (relaxed, promised) == close((optimum,) * 2)
            best = least_loss(instance, vertices(instance), limit=optimum + 1e-9)
            plan = from_tables(instance, outcome.plan)
            assert least_loss(instance, [instance.nominal], plan) <= best + 1e-3


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_the_proof_holds_the_worst_vertex_at_every_step(seed):
    """Every other instance is in round numbers, so that customers just fill a facility."""
    rng = np.random.default_rng(seed)
    sites, towns, periods = [(4, 9, 1), (5, 8, 1), (3, 4, 2)][rng.integers(3)]
    digits, instance = 8 * (seed % 2), drawn(seed)[0]
    nominal, none = 10 * rng.uniform(1, 6, (periods, towns)).round(digits), np.zeros(sites)
    instance = replace(
        instance,
        facilities=tuple(map(str, range(sites))),
        customers=tuple(map(str, range(towns))),
        periods=tuple(range(periods)),
        **dict.fromkeys(("fixed_cost", "capacity_cost", "production_cost"), none),
        price=none + instance.price[0],
        max_capacity=none + np.inf,
        lane_cost=rng.uniform(0, 11, (sites, towns)).round(digits),
        nominal=nominal,
        deviation=nominal * rng.choice([0, 0.5, 0.5, 1], nominal.shape),
        budget=rng.choice([0.5, 1.5, 2, 3]),
        must_open=none > 0,
        existing_capacity=none,
        min_facilities=0,
        max_facilities=np.inf,
    )
    total = nominal.sum(axis=1).max() * (2.1 if instance.must_serve else rng.uniform(0.7, 1.4))
    capacity = 10 * np.ceil(rng.dirichlet(np.full(sites, 5)) * total / 10)
    scaled = ScaledInstance.of(replace(instance, max_capacity=capacity))
    truth = -least_loss(
        replace(instance, existing_capacity=capacity), vertices(instance), (none + 1, capacity)
    )
    proof = WorstCase(scaled, scaled.max_capacity, Context())

    def check():
        ends = np.array([proof.lower, proof.upper]) * scaled.units.money
        assert ends[0] - 1e-5 <= truth <= ends[1] + 1e-5
        return proof.solves > 5_000

    assert proof.narrow(check)
    assert proof.lower * scaled.units.money == close(truth)


def test_the_first_sites_reach_a_customer_too_small_to_pay_for_one():
    settings = Settings(facilities=3, customers=6, objective="cost", fixed_cost=(9e3, 9e3))
    instance = from_dataset(generate(settings, 0)).instance
    instance.lane_cost[:2, 0] = instance.lane_cost[2, 1:] = np.inf
    instance.nominal[0, 0], instance.deviation[0, 0] = 1.0, 0.0
    assert first_plan.greedy_sites(ScaledInstance.of(instance))[2]


def test_a_rule_that_no_sites_suffice_for_is_skipped_after_a_few_sets(solve, monkeypatch):
    def unable(scaled, opened, rule, context):
        tried.append(opened)
        return ModelResult.nothing(scaled)._replace(finished=True, bound=-math.inf)

    tried = []
    monkeypatch.setattr(rules, "solve_with_open", unable)
    with pytest.raises(Skipped, match="use ccg"):
        solve("aarc", from_dataset(generate(Settings(objective="cost"), 0)).instance)
    assert len(tried) == 4 and tried[-1].all()


@pytest.mark.parametrize("objective", ["profit", "cost"])
def test_a_smoothed_bound_is_just_under_the_exact_one(objective):
    settings = Settings(facilities=5, customers=40, fixed_cost=(0, 0), objective=objective)
    scaled = ScaledInstance.of(from_dataset(generate(settings, 0)).instance)
    capacity, rng = np.full(5, scaled.peak.sum() / 6), np.random.default_rng(0)
    low, high = np.sort(rng.random((2, 8, 5)), axis=0) * scaled.margin.max() / 2
    exact = McCormickLP(scaled, capacity, np.ones(1), Context())
    bounds = np.array(
        [exact.solve(0, np.array([12.0]), *box).value for box in zip(low, high, strict=True)]
    )
    lost = 1 - SmoothedLP(scaled, capacity, 0, 12.0, low, high).solve().value / bounds
    assert (lost * np.sign(bounds) > -1e-9).all() and np.median(abs(lost)) < 1e-3


@pytest.mark.parametrize("seed", range(DRAWS))
def test_every_method_keeps_the_rules_and_its_promise_and_is_evaluated_exactly(seed, solve):
    instance, optimum = drawn(seed)
    sign = 1 if instance.objective == "cost" else -1
    for name in (OTHERS[seed % len(OTHERS)], OTHERS[(seed // 2 + 5) % len(OTHERS)]):
        try:
            outcome = solve(name, instance, gap=1e-8)
        except Skipped:
            assert instance.must_serve and name != "nominal"
            assert name not in ("laarc", "elaarc") or optimum == np.inf or instance.budget > 1
            continue
        if outcome.plan is None:
            assert (outcome.status, optimum) == ("infeasible", np.inf), name
            continue
        plan = from_tables(instance, outcome.plan)
        worst = least_loss(instance, vertices(instance), plan)
        relaxed, promised = as_losses(instance, outcome)
        assert relaxed <= optimum + 1e-4 and worst <= promised + 1e-4, name
        assert outcome.objective == close(outcome.model_bound), name
        if name == "nominal":
            assert sign * outcome.objective == close(least_loss(instance, [instance.nominal]))
        elif instance.budget <= 1 and name in ("laarc", "elaarc", "hd-elaarc", "row-generation"):
            assert promised == close(optimum), name  # On a simplex an affine rule is optimal.
        evaluation = evaluate(instance, Trial(outcome.plan, 2), Context(seed=seed))
        if worst == np.inf:
            assert (evaluation.worst_case, evaluation.bound) == (None, None)
            assert "cannot serve" in evaluation.message and len(evaluation.tables["shortfalls"])
        else:
            assert sign * evaluation.worst_case == close(worst), name
        shift = np.random.default_rng(seed).uniform(-1, 1, instance.nominal.shape)
        demand = instance.nominal + instance.deviation * shift
        if (first := least_loss(replace(instance, nominal=demand), [demand], plan)) < np.inf:
            assert sign * evaluation.draws[0] == close(first), name
        else:
            assert evaluation.metrics["short_samples"] > 0


@pytest.mark.parametrize("seed", range(DRAWS))
def test_prohibitive_costs_and_odd_units_change_no_optimum(seed, solve):
    """What is missing or not allowed is typed as a huge cost instead, with one more such site."""
    instance, optimum = feasible(seed)
    rng = np.random.default_rng(seed)
    never, (money, quantity) = rng.choice([1e6, 1e9, 1e15]), 10.0 ** rng.choice([-9, 0, 0, 6], 2)
    full = instance.max_capacity == instance.existing_capacity
    barred = rng.permutation([never, 0, 0] if not instance.min_facilities else [0, 0, 0])
    rate, size = money / quantity, instance.nominal.sum()
    odd = replace(
        instance,
        facilities=(*instance.facilities, "barred"),
        price=np.append(instance.price, instance.price[0]) * rate,
        fixed_cost=np.append(instance.fixed_cost, never * size * (not barred[1:].any())) * money,
        capacity_cost=np.append(np.where(full, never, instance.capacity_cost), barred[1]) * rate,
        production_cost=np.append(instance.production_cost, barred[2]) * rate,
        max_capacity=np.append(np.where(full, np.inf, instance.max_capacity), 1e15).clip(max=1e15)
        * quantity,
        lane_cost=np.vstack([instance.lane_cost, 0 * instance.nominal[0]]).clip(max=never) * rate,
        nominal=instance.nominal * quantity,
        deviation=instance.deviation * quantity,
        shortage_cost=(min(instance.shortage_cost, never) if seed % 2 else instance.shortage_cost)
        * rate,
        must_open=np.append(instance.must_open, False),
        existing_capacity=np.append(instance.existing_capacity, 0) * quantity,
    )
    outcome = solve("ccg", odd, gap=1e-5)
    losses = np.array(as_losses(odd, outcome)) / money
    assert (outcome.status, losses) == ("optimal", pytest.approx([optimum] * 2, 1e-5, 1e-4))
    evaluation = evaluate(odd, Trial(outcome.plan, 2), Context())
    assert abs(evaluation.worst_case) / money == pytest.approx(abs(optimum), 1e-5, 1e-4)


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_the_greatest_shortfall_is_that_of_the_worst_set_of_customers(seed):
    rng = np.random.default_rng(seed)
    reach, nominal = rng.random((5, 8)) < 0.4, rng.integers(0, 9, (2, 8)) * 1.0
    rise, capacity, budget = nominal * rng.random((2, 8)), rng.integers(0, 20, 5) * 1.0, 2.5
    found = Coverage(reach, nominal, rise, budget).shortfalls(capacity, Context())
    sets = np.array(list(itertools.product([0, 1], repeat=8)))
    for period in range(2):
        risen = np.sort(sets * rise[period])[:, -3:] @ [0.5, 1, 1]
        lacking = sets @ nominal[period] + risen - (sets @ reach.T > 0) @ capacity
        assert sum(one.amount for one in found if one.period == period) == close(lacking.max())
