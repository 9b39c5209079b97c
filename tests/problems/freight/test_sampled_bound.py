"""The sampled bound, against trees that are small enough to enumerate."""

import os
from dataclasses import replace

import numpy as np
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.pool import WorkerPool
from hedgehaul.algorithms.sddp.risk import Risk
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.freight import control
from hedgehaul.problems.freight import evaluate as evaluator
from hedgehaul.problems.freight.criterion import name_of
from hedgehaul.problems.freight.dispatch import Dispatcher
from hedgehaul.problems.freight.inventory import Inventory
from hedgehaul.problems.freight.policy import ShippingPolicy
from hedgehaul.problems.freight.reduction import reduce
from hedgehaul.problems.freight.sampled_bound import controlled_estimate
from hedgehaul.problems.freight.scaled import Scaled, largest_cost, usual_cost
from hedgehaul.problems.freight.schema import frames
from hedgehaul.problems.freight.simulation import simulate, whole_tree
from hedgehaul.problems.freight.training import for_training
from hedgehaul.tables.dataset import Dataset

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 2))


def _after(passes, instance, risk, threshold):
    """A policy without contracts that has had only so many passes."""
    scaled = Scaled.around(reduce(instance), usual_cost(instance), largest_cost(instance))
    pool = WorkerPool(for_training(scaled, risk), Context())
    design = np.zeros(len(instance.bids.names))
    design = design if risk is None else np.append(design, threshold / scaled.units.money)
    pool.run([design] * passes, break_ties=True)
    policy = ShippingPolicy(design, risk is None, pool.cuts_at(design), risk=risk)
    return policy.for_user(scaled)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_control_variate_is_unbiased_and_its_bound_covers(seed, random_case, monkeypatch):
    """On skewed trees, Markov or not, under risk or not, from no training to a good deal."""
    instance = random_case(seed, [2, 1, 2, 1, 2], 4, market=seed % 2, skew=0.4).instance
    risk, passes = Risk(0.5, 0.8) if seed % 4 in (1, 2) else None, (30, 2, 0, 10, 100)[seed % 5]
    tree, context = whole_tree(instance), Context()
    inventory = Inventory(instance, np.zeros(len(instance.bids.names)))
    threshold = 0.0
    if risk is not None:
        neutral = Dispatcher(instance, _after(5, instance, None, 0), context)
        threshold = risk.threshold(
            simulate(inventory, neutral, tree, context, False).spent, tree.weights
        )
    dispatcher = Dispatcher(instance, _after(passes, instance, risk, threshold), context)
    spent = simulate(inventory, dispatcher, tree, context, False).spent
    charges = spent if risk is None else risk.charges(spent, threshold)
    exact = tree.weights @ charges
    residuals = control._residuals(inventory, dispatcher, tree.scenarios, lambda: None)
    assert tree.weights @ residuals.sum(axis=1) == pytest.approx(exact, rel=1e-7)

    known = dict(zip(map(tuple, tree.scenarios.tolist()), residuals, strict=True))
    monkeypatch.setattr(
        control, "_residuals", lambda *a: np.array([known[tuple(p)] for p in a[2].tolist()])
    )
    random, found = np.random.default_rng(0), []
    for sample in range(100):
        values = control.controlled_totals(inventory, dispatcher, 60, Context(seed=sample))
        found.append(controlled_estimate(values, random.choice(charges, 300, p=tree.weights)))
    means, margins = np.transpose(found)
    assert np.mean(means + margins >= exact * (1 - 1e-9)) >= 0.95
    assert abs(means.mean() - exact) <= 4 * means.std() / 100**0.5 + margins.mean() / 10


@pytest.mark.parametrize("risk", [{}, {"risk_weight": 0.5, "risk_level": 0.7}])
def test_a_trained_policy_is_bounded_tightly(risk, random_case, solve, evaluate, monkeypatch):
    instance = random_case(5, [2, 1, 1, 1], 4, skew=30).instance
    outcome = solve(instance, "branch-and-sddp", Context(gap=1e-3), **risk)
    monkeypatch.setattr(evaluator, "WHOLE_TREE", 0)
    with_loads = evaluate(instance, outcome, 200)
    assert (with_loads.bound, with_loads.confidence) == (pytest.approx(outcome.upper_bound), None)
    cuts = {key: array for key, array in outcome.policy.items() if not key.startswith("loads")}
    sampled = evaluate(instance, replace(outcome, policy=cuts), 200)
    assert sampled.optimistic < outcome.lower_bound <= sampled.bound
    assert sampled.bound < outcome.upper_bound + sampled.half_width / 2
    assert evaluate(instance, replace(outcome, policy=cuts), 200, threads=2).bound == sampled.bound


def test_a_prohibitive_cost_that_only_a_rare_run_of_scenarios_pays_is_insured_against():
    """Demand can be met only at the start, and is high in all 14 stages once in 16,384 times."""
    every = range(1, 15)
    rows = {
        "sites": [("S", "supplier", 99, 99, 0, 0), ("C", "customer", 0, 99, 0, 1e9)],
        "lanes": [("S", "C", 0, None)],
        "stages": [(str(k), k, k) for k in every],
        "scenarios": [(str(k), name, 0.5) for k in every for name in ("low", "high")],
        "bids": [("B", "S", "C", 0, 60, 2, 0)],
        "shipments": [("B", 1)],
        "volumes": [("high", "C", k, 1) for k in every],
    }
    result = hedgehaul.solve(Dataset("freight", {}, frames(rows)), samples=0)
    assert result.plan["contracts"].capacity.tolist() == pytest.approx([14])
    assert result.lower_bound == pytest.approx(28, rel=1e-3)


def test_a_scenario_that_only_a_rare_state_leads_to_is_drawn_or_named(solve, evaluate, monkeypatch):
    """It is expected twice in 300 paths, but in each of three states only 2/3 of a time."""
    rare, chances = 1 / 45, {"a": 0.7, "b": 0.1, "c": 0.1, "d": 0.1}
    after = {"a": (1, 0, 0), "b": (0.5, 0.5 - rare, rare), "c": (0.4, 0.6 - rare, rare)}
    after["d"] = (0.3, 0.7 - rare, rare)
    rows = {
        "sites": [("S", "supplier", 900, 900, 0, 0), ("C", "customer", 0, 50, 0.5, 20)],
        "lanes": [("S", "C", 0, 10)],
        "stages": [(str(k), k, k) for k in range(1, 6)],
        "scenarios": [(str(k), *each) for k in range(1, 5) for each in chances.items()]
        + [("5", name, 1 / 3) for name in "xyz"],
        "transitions": [
            ("5", state, *each)
            for state, row in after.items()
            for each in zip("xyz", row, strict=True)
        ],
        "bids": [],
        "shipments": [],
        "volumes": [("x", "C", 5, 9), ("y", "C", 5, 11), ("z", "C", 5, 300)],
    }
    instance = from_dataset(Dataset("freight", {}, frames(rows))).instance
    outcome = replace(solve(instance, "spot-only"), criterion=name_of(Risk(0.5, 0.9)))
    exact = evaluate(instance, outcome).bound
    cuts = {key: array for key, array in outcome.policy.items() if not key.startswith("loads")}
    monkeypatch.setattr(evaluator, "WHOLE_TREE", 0)
    draws = (instance.chain.stratified(300, np.random.default_rng(seed)) for seed in range(200))
    missed = [seed for seed, paths in enumerate(draws) if not (paths[:, -1] == 2).any()]
    assert 0 < len(missed) < 20
    for seed in {missed[0], *range(DRAWS)}:
        result = evaluate(instance, replace(outcome, policy=cuts), 300, seed=seed)
        if seed in missed:
            assert result.bound is None and "scenario z of stage 5 is in none" in result.message
        else:
            assert result.bound >= exact
