"""Awkward random instances, and answers by enumeration that share no code with the methods."""

import itertools
import math
import os

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.location import PROBLEM
from hedgehaul.tables.dataset import Dataset


@pytest.fixture(scope="session")
def solve():
    def run(name, instance, options=None, **settings):
        method = PROBLEM.method(name)
        context = Context(**{"gap": 0.0} | settings)
        return method.solve(instance, method.options(**options or {}), context)

    return run


@pytest.fixture
def methods_for(solver):
    """`ccg`, and a case's share of the other methods. With HEDGEHAUL_DRAWS, every case has all.

    Each rule's model is the same on every solver, so beyond HiGHS one of each kind stands for it.
    """
    others = [name for name in PROBLEM.methods if name != "ccg"]
    others = others if solver == "highs" else ["rc", "laarc", "row-generation"]

    def share(case, cases):
        if "HEDGEHAUL_DRAWS" in os.environ:
            return list(PROBLEM.methods)
        return ["ccg", *others[list(cases).index(case) :: len(cases)]]

    return share


class Ticking(Context):
    """A clock that moves a minute each time that it is read."""

    readings = 0

    @property
    def elapsed(self):
        self.readings += 1
        return 60.0 * self.readings


@pytest.fixture(scope="session")
def ticking():
    return lambda readings: Ticking(time_limit=60 * readings)


@pytest.fixture(scope="session")
def awkward():
    """With ties, zeros, missing lanes and rows, capacity limits and prices of their own."""

    def make(seed, budget, facilities=3, customers=4, periods=1, capacity_cost=(0.1, 0.6)):
        rng = np.random.default_rng(seed)

        def some(values, share, instead):
            return np.where(rng.random(len(values)) < share, instead, values)

        sites = pd.DataFrame(
            {
                "facility": [f"site {i}" for i in range(facilities)],
                "fixed_cost": some(rng.uniform(0, 25, facilities), 0.2, 0),
                "capacity_cost": rng.uniform(*capacity_cost, facilities).round(1),
                "production_cost": rng.uniform(0, 0.4, facilities).round(1),
                "max_capacity": some(rng.uniform(0, 150, facilities), 0.6, np.nan),
                "price": some(rng.uniform(1.2, 2.2, facilities).round(1), 0.6, np.nan),
            }
        )
        towns = [f"town {j}" for j in range(customers)]
        cells = itertools.product(towns, range(1, periods + 1))
        demand = pd.DataFrame(cells, columns=["customer", "period"])
        demand["nominal"] = some(rng.integers(1, 10, len(demand)) * 10.0, 0.08, 0)
        share = some(some(rng.random(len(demand)), 0.15, 1), 0.1, 0)
        demand["deviation"] = demand["nominal"] * share
        demand = demand[(demand["period"] == 1) | (rng.random(len(demand)) > 0.1)]
        pairs = itertools.product(sites["facility"], towns)
        lanes = pd.DataFrame(pairs, columns=["facility", "customer"])
        lanes["cost"] = rng.uniform(0, 1.5, len(lanes)).round(1)
        lanes = lanes[rng.random(len(lanes)) > 0.2]
        tables = {"facilities": sites, "lanes": lanes, "demand": demand}
        tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
        return from_dataset(Dataset("location", {"price": 1.7, "budget": budget}, tables)).instance

    return make


def _vertices(instance):
    """Every demand that spends the whole budget on downward deviations, at most one partial."""
    count = instance.nominal.size
    budget = min(instance.budget, count)
    whole = math.floor(budget)
    for lowered in itertools.combinations(range(count), whole):
        for partly in set(range(count)) - set(lowered) if budget > whole else [None]:
            delta = np.zeros(count)
            delta[list(lowered)] = 1
            if partly is not None:
                delta[partly] = budget - whole
            yield instance.nominal - instance.deviation * delta.reshape(instance.nominal.shape)


def _second_stage(instance):
    """The margins of all deliveries, and the matrices that sum them by facility and by customer."""
    sites, towns = instance.lane_cost.shape
    periods = sparse.eye(len(instance.periods))
    margin = (instance.price - instance.production_cost)[:, None] - instance.lane_cost
    margins = np.tile(np.where(np.isfinite(margin), margin, -1).ravel(), len(instance.periods))
    sent = sparse.kron(periods, sparse.kron(sparse.eye(sites), np.ones((1, towns))))
    received = sparse.kron(periods, sparse.kron(np.ones((1, sites)), sparse.eye(towns)))
    return margins, sent, received


@pytest.fixture(scope="session")
def profits():
    """A plan's profit at each of some demands, by default the vertices."""

    def price(instance, capacity, demands=None):
        capacity = np.asarray(capacity, dtype=float)
        demands = list(_vertices(instance) if demands is None else demands)
        margins, sent, received = _second_stage(instance)
        rows = sparse.kron(sparse.eye(len(demands)), sparse.vstack([sent, received]))
        limits = [np.r_[np.tile(capacity, len(demand)), demand.ravel()] for demand in demands]
        result = linprog(np.tile(-margins, len(demands)), rows, np.concatenate(limits))
        investment = instance.fixed_cost @ (capacity > 0) + instance.capacity_cost @ capacity
        return result.x.reshape(len(demands), -1) @ margins - investment

    return price


@pytest.fixture(scope="session")
def optimum():
    """The best worst-case profit, from one MILP with deliveries for every vertex."""

    def find(instance):
        demands = list(_vertices(instance))
        margins, sent, received = _second_stage(instance)
        sites, each = len(instance.facilities), sparse.eye(len(demands))
        most = np.minimum(instance.max_capacity, instance.nominal.sum())
        repeat = np.ones((len(demands) * len(instance.periods), 1))
        rows = sparse.block_array(
            [  # columns: opened, capacity, worst margin, deliveries
                [sparse.diags(-most), sparse.eye(sites), None, None],
                [None, None, np.ones((len(demands), 1)), sparse.kron(each, -margins[None])],
                [None, -sparse.kron(repeat, sparse.eye(sites)), None, sparse.kron(each, sent)],
                [None, None, None, sparse.kron(each, received)],
            ]
        )
        limits, costs = np.zeros(rows.shape[0]), np.zeros(rows.shape[1])
        limits[-np.size(demands) :] = np.ravel(demands)
        costs[: 2 * sites + 1] = np.r_[instance.fixed_cost, instance.capacity_cost, -1]
        binary = np.arange(len(costs)) < sites
        result = milp(
            costs,
            integrality=binary,
            bounds=Bounds(0, np.where(binary, 1, np.inf)),
            constraints=LinearConstraint(rows, ub=limits),
            options={"mip_rel_gap": 0},
        )
        return -result.fun

    return find
