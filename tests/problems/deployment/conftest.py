from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array
from threadpoolctl import threadpool_limits

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.deployment import PROBLEM
from hedgehaul.problems.deployment.generate import Settings, generate
from hedgehaul.solver.choice import version
from hedgehaul.tables.dataset import Dataset


@pytest.fixture(scope="module", autouse=True)
def _one_blas_thread():
    """As in a run. Idle threads of L-BFGS would spin, and take ten times its processor time."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def solve():
    def run(instance, name, options=None, **settings):
        method = PROBLEM.method(name)
        return method.solve(instance, method.options(**options or {}), Context(**settings))

    return run


@pytest.fixture
def next_solver(seed):
    """The solvers take the draws in turn, out of step with whatever else a seed decides."""
    name = ("highs", "cplex", "gurobi")[(seed + seed // 3) % 3]
    return name if version(name) else "highs"


@pytest.fixture(scope="session")
def generated():
    return cache(lambda seed=0, **settings: from_dataset(generate(Settings(**settings), seed)))


@pytest.fixture(scope="session")
def triangle(cases):
    return load(cases / "deployment-triangle.json")


@pytest.fixture(scope="session")
def changed():
    """A loaded instance with some of its tables replaced."""
    return lambda loaded, **tables: from_dataset(
        Dataset("deployment", {}, loaded.data.tables | tables)
    )


@pytest.fixture(scope="session")
def ragged():
    """Random instances with zeros, ties, gaps in the calendar and demands that have no choice."""

    @cache
    def make(seed, demands=14, crossing=False):
        rng = np.random.default_rng(seed)
        names = [f"d {k}" for k in range(demands)]
        locations, suppliers, days = list("abcdef"), list("uvwxyz"), [0, 3, 4, 9, 10]
        groups = ["abcdef", "abc", "de", "ab", "a", *(["bcd", "cf"] if crossing else [])]
        scale = rng.choice([1e-4, 1, 1, 1e6])
        largest = rng.choice([1, 6, 70])

        def limit(share):
            return 0 if rng.random() < 0.05 else rng.integers(1, 2 + int(share * demands))

        def choices(items):
            return [
                (name, item, scale * rng.integers(largest))
                for name in names
                for item in rng.permutation(items)[: rng.choice(4, p=[0.03, 0.45, 0.35, 0.17])]
            ]

        rows = {
            "demands demand unmet_cost": [(n, scale * rng.integers(60, 66)) for n in names],
            "locations location capacity": [(each, limit(0.12)) for each in locations],
            "suppliers supplier stock": [(each, limit(0.12)) for each in suppliers],
            "groups group location": [(group, each) for group in groups for each in group],
            "throughput group day capacity": [
                (group, day, limit(0.025 * len(group)))
                for group, day in product(groups, days)
                if rng.random() < 0.7
            ],
            "dock_costs demand day cost": choices(days),
            "demand_locations demand location": [row[:2] for row in choices(locations)],
            "demand_suppliers demand supplier cost": choices(suppliers),
        }
        tables = {k.split()[0]: pd.DataFrame(v, columns=k.split()[1:]) for k, v in rows.items()}
        return from_dataset(Dataset("deployment", {}, tables))

    return make


class Oracle:
    """The problem once more, from the tables alone, with a variable for each whole deployment."""

    def __init__(self, data):
        def rows(table):
            return list(data.tables[table].itertuples(index=False))

        def of(table, demand):
            return [row for row in listed[table] if row.demand == demand]

        listed = {t: rows(t) for t in ("dock_costs", "demand_locations", "demand_suppliers")}
        self.groups = rows("groups")
        self.limits = (
            {("demand", r.demand): 1 for r in rows("demands")}
            | {("location", r.location): r.capacity for r in rows("locations")}
            | {("supplier", r.supplier): r.stock for r in rows("suppliers")}
            | {("group", r.group, r.day): r.capacity for r in rows("throughput")}
        )
        kinds = ("location", "group", "supplier")
        self.resources = [key for kind in kinds for key in self.limits if key[0] == kind]
        self.values = {
            (r.demand, day.day, place.location, offer.supplier): r.unmet_cost
            - day.cost
            - offer.cost
            for r in rows("demands")
            for day, place, offer in product(*(of(table, r.demand) for table in listed))
        }

    def takes(self, demand, day, location, supplier):
        groups = [("group", r.group, day) for r in self.groups if r.location == location]
        every = [("demand", demand), ("location", location), ("supplier", supplier), *groups]
        return [each for each in every if each in self.limits]

    def value(self, plan):
        chosen = list(plan["schedule"].itertuples(index=False, name=None))
        use = Counter(each for deployment in chosen for each in self.takes(*deployment))
        assert all(count <= self.limits[each] for each, count in use.items())
        return sum(self.values[deployment] for deployment in chosen)

    def optimum(self, integer):
        row = {limit: k for k, limit in enumerate(self.limits)}
        matrix = dok_array((len(row), len(self.values)))
        for column, deployment in enumerate(self.values):
            for each in self.takes(*deployment):
                matrix[row[each], column] = 1
        values = np.array(list(self.values.values()))
        unit = np.abs(values).max() / 100
        limits = LinearConstraint(matrix.tocsr(), ub=list(self.limits.values()))
        found = milp(
            -values / unit,
            constraints=limits,
            bounds=Bounds(0, 1),
            integrality=int(integer),
            options={"mip_rel_gap": 0},
        )
        return -found.fun * unit


@pytest.fixture(scope="session")
def oracle():
    return Oracle
