"""Tiny random instances, and a brute force that reads their tables and shares no code with us."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.core.run import run_evaluation
from hedgehaul.problems.stocking import PROBLEM, decide
from hedgehaul.problems.stocking.generate import Settings, generate
from hedgehaul.tables.dataset import Dataset

COLUMNS = {
    "warehouses": "warehouse fixed_cost",
    "holding": "warehouse item cost",
    "lanes": "warehouse customer item cost",
    "central": "customer item cost",
    "demand": "customer item slot low high",
    "budgets": "item slot total",
}


def dataset(**rows):
    tables = {name: pd.DataFrame(own, columns=COLUMNS[name].split()) for name, own in rows.items()}
    return Dataset("stocking", {}, tables)


def tiny_dataset(seed, box=False):
    """With ties, zeros, missing lanes, floors on demand and holding above some lanes."""
    rng = np.random.default_rng(seed)
    sites = [f"W{i}" for i in range(rng.choice([1, 2, 2, 2, 3]))]
    customers = [f"C{j}" for j in range(rng.integers(2, 4))]
    items = "AB"[: rng.choice([1, 1, 2])]
    slots = range(1, 1 + (2 if len(sites) == 3 else rng.integers(1, 4)))
    scale, floors = rng.choice([0, 0.2, 1, 1, 4]), rng.choice([0, 0.4])
    holding = [(w, k, scale * rng.integers(1, 3)) for w in sites for k in items]
    lanes = itertools.product(sites, customers, items)
    demand, budgets = [], []
    for k, slot in itertools.product(items, slots):
        high = rng.choice([0, 1, 1, 2] if len(sites) < 3 else [0, 1, 1], len(customers))
        low = np.minimum(high, rng.random(len(customers)) < floors)
        demand += [(c, k, slot, *ends) for c, *ends in zip(customers, low, high, strict=True)]
        if not box and rng.random() < 0.9:
            budgets.append((k, slot, low.sum() + rng.choice([0, 1, 1, 1, 2, 2, 9])))
    return dataset(
        warehouses=[(w, rng.choice([0, 1, 3, 10])) for w in sites],
        holding=holding,
        lanes=[(*lane, 2 * rng.integers(0, 9)) for lane in lanes if rng.random() < 0.85],
        central=[(c, k, rng.integers(10, 30)) for c in customers for k in items],
        demand=demand,
        budgets=budgets,
    )


class BruteForce:
    """Equations (3) to (5) as they stand: every stock, every demand, every shipment.

    It only adds costs of 0 or more, so its relative error is that of rounding at any magnitudes.
    """

    def __init__(self, data):
        self.rows = {name: table.to_numpy().tolist() for name, table in data.tables.items()}
        self.fixed = dict(self.rows["warehouses"])
        self.sites = list(self.fixed)
        self.holding = {(w, k): cost for w, k, cost in self.rows["holding"]}
        targets = {(c, k): terms for c, k, *terms in self.rows.get("targets", [])}

        def delivery(c, k, cost, time=0):
            target, penalty = targets.get((c, k), (0, 0))
            return cost + penalty * max(time - target, 0)

        self.lane = {(w, c, k): delivery(c, k, *rest) for w, c, k, *rest in self.rows["lanes"]}
        self.central = {(c, k): delivery(c, k, *rest) for c, k, *rest in self.rows["central"]}
        self.customers = list(dict.fromkeys(c for c, _ in self.central))
        self.items = list(dict.fromkeys(k for _, k in self.central))
        self.slots = range(1, 1 + max(row[2] for row in self.rows["demand"]))
        for name in ("demands", "dispatches", "to_go"):
            setattr(self, name, cache(getattr(self, name)))

    def ranges(self, item, slot):
        """Each customer's low and high, and the budget."""
        ends = [(a, b) for _, k, t, a, b in self.rows["demand"] if (k, t) == (item, slot)]
        limits = [total for k, t, total in self.rows["budgets"] if (k, t) == (item, slot)]
        return ends, min([sum(b for _, b in ends), *limits])

    def demands(self, item, slot):
        ends, most = self.ranges(item, slot)
        ranges = [range(a, min(b, most) + 1) for a, b in ends]
        return [d for d in itertools.product(*ranges) if sum(d) <= most]

    def paths(self, item):
        return np.array(list(itertools.product(*(self.demands(item, t) for t in self.slots))))

    def dispatches(self, item, demand):
        """The least cost of each way to draw on the warehouses."""
        units = [c for c, count in zip(self.customers, demand, strict=True) for _ in range(count)]
        least = {}
        for sources in itertools.product([None, *self.sites], repeat=len(units)):
            cost = sum(
                self.central[c, item] if w is None else self.lane.get((w, c, item), np.inf)
                for w, c in zip(sources, units, strict=True)
            )
            drawn = tuple(map(sources.count, self.sites))
            least[drawn] = min(cost, least.get(drawn, np.inf))
        return least

    def to_go(self, item, slot, stock):
        if slot not in self.slots:
            return 0.0
        holding = sum(self.holding[w, item] * n for w, n in zip(self.sites, stock, strict=True))
        return holding + max(
            min(
                cost + self.to_go(item, slot + 1, left)
                for drawn, cost in self.dispatches(item, demand).items()
                if min(left := tuple(a - b for a, b in zip(stock, drawn, strict=True))) >= 0
            )
            for demand in self.demands(item, slot)
        )

    def subsets(self):
        for opened in itertools.product([0, 1], repeat=len(self.sites)):
            yield opened, np.dot(opened, list(self.fixed.values()))

    def optimum(self):
        def best_stock(item, opened):
            most = sum(max(map(sum, self.demands(item, t))) for t in self.slots)
            stocks = itertools.product(*(range(most * is_open + 1) for is_open in opened))
            return min(self.to_go(item, 1, stock) for stock in stocks)

        return min(f + sum(best_stock(k, y) for k in self.items) for y, f in self.subsets())

    def optimum_without_holding(self):
        """For any quantities: stock is then ample, and the costliest orders fill each budget."""

        def worst(item, opened, slot):
            ends, left = self.ranges(item, slot)
            sites = list(itertools.compress(self.sites, opened))
            costs = [
                min([self.central[c, item], *(self.lane.get((w, c, item), np.inf) for w in sites)])
                for c in self.customers
            ]
            total, left = 0.0, left - sum(low for low, _ in ends)
            for cost, (low, high) in sorted(zip(costs, ends, strict=True), reverse=True):
                total += cost * (low + min(high - low, left))
                left -= min(high - low, left)
            return total

        cells = list(itertools.product(self.items, self.slots))
        return min(f + sum(worst(k, y, t) for k, t in cells) for y, f in self.subsets())

    def known_path_costs(self):
        """Problem (11) for every path, with an axis for each item."""

        def unit_cost(item, opened, slot, customer):
            local = [
                self.lane.get((w, customer, item), np.inf) + slot * self.holding[w, item]
                for w in itertools.compress(self.sites, opened)
            ]
            return min([self.central[customer, item], *local])

        least = np.inf
        for opened, total in self.subsets():
            for k in self.items:
                costs = [[unit_cost(k, opened, t, c) for c in self.customers] for t in self.slots]
                total = np.add.outer(total, (self.paths(k) * costs).sum(axis=(1, 2)))
            least = np.minimum(least, total)
        return least


@pytest.fixture(scope="session")
def tiny():
    """(instance, brute force) for a seed."""

    @cache
    def make(seed, box=False):
        data = tiny_dataset(seed, box)
        return from_dataset(data).instance, BruteForce(data)

    return make


@pytest.fixture(scope="session")
def tiny_data():
    return tiny_dataset


@pytest.fixture(scope="session")
def brute_force():
    return BruteForce


@pytest.fixture(scope="session")
def tables():
    return dataset


@pytest.fixture(scope="session")
def city():
    @cache
    def make(seed=0, **settings):
        return from_dataset(generate(Settings(**settings), seed)).instance

    return make


@pytest.fixture(scope="session")
def solve():
    def run(instance, name, context=None, **options):
        method = PROBLEM.method(name)
        return method.solve(instance, method.options(**options), context or Context(gap=1e-9))

    return run


@pytest.fixture(scope="session")
def solved(tiny, solve):
    """(outcome, trace) of a method on the tiny instance of a seed."""

    @cache
    def run(seed, name, **options):
        context = Context(gap=1e-9)
        return solve(tiny(seed)[0], name, context, **options), context.trace

    return run


@pytest.fixture
def seed(draw, solver):
    """For a test that counts its `draw`s on each solver, so that each meets other instances."""
    return 3 * draw + ["highs", "cplex", "gurobi"].index(solver)


@pytest.fixture(scope="session")
def evaluate():
    def run(instance, plan, samples=20, seed=0):
        return run_evaluation(PROBLEM, instance, Trial(plan, samples), Context(seed=seed))

    return run


@pytest.fixture
def worst_by_decide(monkeypatch):
    """Every sequence of orders of item A is put to `decide`, and costed from the tables."""

    def run(instance, brute, plan):
        read = decide.from_tables(instance, plan)

        def to_go(slot, on_hand):
            if slot not in brute.slots:
                return 0.0
            holding = sum(brute.holding[w, "A"] * units for w, units in on_hand.items())
            return holding + max(cost(slot, on_hand, d) for d in brute.demands("A", slot))

        def cost(slot, on_hand, demand):
            held = {"warehouse": list(on_hand), "item": "A", "units": list(on_hand.values())}
            orders = {"customer": brute.customers, "item": "A", "slot": slot, "quantity": demand}
            tables = {"on_hand": pd.DataFrame(held), "orders": pd.DataFrame(orders)}
            now, left = Dataset("stocking", {"slot": slot}, tables), dict(on_hand)
            shipped = decide.decide(instance, plan, {}, now, Context())
            total = sum(brute.central[c, k] * n for c, k, n in shipped["central"].to_numpy())
            for w, c, k, units in shipped["local"].to_numpy():
                total, left[w] = total + brute.lane[w, c, k] * units, left[w] - units
            assert min(left.values(), default=0) >= 0
            assert sum(rows["units"].sum() for rows in shipped.values()) == sum(demand)
            return total + to_go(slot + 1, left)

        with monkeypatch.context() as patch:  # The plan is read once, not for each question.
            patch.setattr(decide, "from_tables", lambda *_: read)
            return to_go(1, {w: units for w, _, units in plan["stock"].to_numpy()})

    return run
