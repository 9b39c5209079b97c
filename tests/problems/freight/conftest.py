import itertools
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.run import run_evaluation
from hedgehaul.problems.freight import PROBLEM
from hedgehaul.problems.freight.methods import branch_and_sddp
from hedgehaul.problems.freight.schema import frames
from hedgehaul.tables.dataset import Dataset

ROUNDS = {name: getattr(branch_and_sddp, name) for name in ("_PASSES", "_FEW_PASSES")}


@pytest.fixture(scope="module", autouse=True)
def short_rounds():
    """These trees have a few paths, which a round of the usual length passes along many times."""
    with pytest.MonkeyPatch.context() as patch:
        if "HEDGEHAUL_DRAWS" not in os.environ:
            patch.setattr(branch_and_sddp, "_PASSES", 20)
            patch.setattr(branch_and_sddp, "_FEW_PASSES", 12)
        yield


@pytest.fixture
def usual_rounds(monkeypatch):
    for name, passes in ROUNDS.items():
        monkeypatch.setattr(branch_and_sddp, name, passes)


@pytest.fixture(scope="session")
def irregular(cases):
    return load(cases / "freight-irregular.json")


@pytest.fixture(scope="session")
def solve():
    def run(instance, name, context=None, **options):
        method = PROBLEM.method(name)
        return method.solve(instance, method.options(**options), context or Context(gap=1e-7))

    return run


@pytest.fixture(scope="session")
def evaluate():
    def run(instance, outcome, samples=200, **settings):
        trial = Trial(outcome.plan, samples, outcome.policy, outcome.criterion)
        return run_evaluation(PROBLEM, instance, trial, Context(**settings))

    return run


@pytest.fixture(scope="session")
def edited(irregular):
    """The irregular instance with some tables passed through functions."""

    def run(**changes):
        tables = {
            k: changes.get(k, lambda t: t)(t.copy()) for k, t in irregular.data.tables.items()
        }
        return from_dataset(replace(irregular.data, tables=tables))

    return run


@pytest.fixture(scope="session")
def random_case():
    """A small instance with uneven stages, missing lanes, zeros, and odd costs and bids."""

    def make(seed, lengths=None, scenarios=None, market=False, skew=3):
        return made(seed, tuple(lengths or ()), scenarios, market, skew)

    @cache
    def made(seed, lengths, scenarios, market, skew):
        random = np.random.default_rng(seed)

        def pick(*values):
            return values[random.integers(len(values))]

        lengths = lengths or random.integers(1, 4, random.integers(2, 4)).tolist()
        ends = np.cumsum(lengths).tolist()
        suppliers = [f"S{k}" for k in range(pick(1, 2))]
        customers = [f"C{k}" for k in range(pick(1, 2, 3, 3))]
        sites = [
            (name, "supplier", pick(0, 15, 40), pick(0, 20, 500), pick(0, 0.3), pick(0.1, 3))
            for name in suppliers
        ] + [
            (name, "customer", pick(0, 6), pick(6, 15, 30), pick(0, 0.4), pick(4, 9, 20))
            for name in customers
        ]
        lanes = [
            (origin, destination, pick(0, 1, 1, 2, 4), pick(4, 7, 11))
            for origin in suppliers
            for destination in customers
            if random.random() < 0.85
        ]
        bids, shipments = [], []
        for (origin, destination, transit, rate), _ in itertools.product(lanes, range(2)):
            name, least = f"B{len(bids)}", pick(0, 5, 9, 14)
            terms = least, max(least + pick(-1, 0, 4, 10), 0), rate * pick(0.3, 0.6), pick(0, 0.5)
            bids.append((name, origin, destination, *terms))
            shipments += [(name, t) for t in range(pick(1, 2), ends[-1] - transit + 1, pick(1, 2))]
        rows = {"sites": sites, "lanes": lanes, "bids": bids, "shipments": shipments}
        rows |= {"stages": [], "scenarios": [], "volumes": []}
        for stage, (length, end) in enumerate(zip(lengths, ends, strict=True)):
            rows["stages"].append((stage, end - length + 1, end))
            weights = random.dirichlet(np.full(scenarios or pick(1, 2, 3, 3), skew))
            for scenario, weight in enumerate(weights):
                rows["scenarios"].append((stage, scenario, weight))
                for site, period in itertools.product(sites, range(end - length + 1, end + 1)):
                    most = 10 * len(customers) if site[1] == "supplier" else 13
                    rows["volumes"].append((scenario, site[0], period, random.integers(most)))
        if market:
            _add_market(rows, random, skew)
        return from_dataset(Dataset("freight", {}, frames(rows)))

    return make


@pytest.fixture(scope="session")
def moving(random_case):
    """The first case of two stages that has bids to take, moving spot rates and transitions."""
    cases = (random_case(seed, [2, 2], 2, market=True) for seed in range(50))
    return next(
        case
        for case in cases
        if len(case.instance.uses_features) == 2 and case.instance.departures[0].is_contract.any()
    )


def _add_market(rows, random, skew):
    """Spot rates, some on lanes that have none of their own, and transitions with zeros."""
    rows["lanes"] = [
        (*lane[:3], lane[3] if random.random() < 0.7 else None) for lane in rows["lanes"]
    ]
    rows |= {"spot_rates": [], "transitions": []}
    names = [[s[1] for s in rows["scenarios"] if s[0] == stage[0]] for stage in rows["stages"]]
    for (stage, first, last), own in zip(rows["stages"], names, strict=True):
        for scenario, lane, period in itertools.product(own, rows["lanes"], range(first, last + 1)):
            if random.random() < 0.6:
                rows["spot_rates"].append((scenario, *lane[:2], period, random.integers(16)))
        for previous in names[stage - 1] if stage and random.random() < 0.8 else ():
            some = random.permutation(own)[: max(len(own) - random.integers(2), 1)]
            chances = zip(some, random.dirichlet(np.full(len(some), skew)), strict=True)
            rows["transitions"] += [(stage, previous, *each) for each in chances]


@pytest.fixture(scope="session")
def reference():
    """`reference_optimum`, solved once for the same data."""
    known = {}

    def optimum(data, *risk, contracts=True):
        if (key := (id(data), risk, contracts)) not in known:
            known[key] = data, reference_optimum(data, *risk, contracts=contracts)
        return known[key][1]

    return optimum


def reference_optimum(data, weight=0.0, level=0.9, contracts=True):
    """The paper's model, straight from the tables, sharing no code with the package."""
    t = {name: list(table.itertuples()) for name, table in data.tables.items()}
    columns, rows, objective = {}, [], {}
    volume = {(v.scenario, v.site, v.period): v.quantity for v in t["volumes"]}
    lanes = {(lane.origin, lane.destination): lane for lane in t["lanes"]}
    quotes = {(r.scenario, r.origin, r.destination, r.period): r.rate for r in t["spot_rates"]}
    moves = {(m.stage, m.previous, m.scenario): m.probability for m in t["transitions"]}
    horizon = t["stages"][-1].last_period

    def column(*key, upper=np.inf, integer=0):
        return columns.setdefault(key, (len(columns), upper, integer))[0]

    arcs = [
        (lane, period, lane.spot_rate, None)
        for lane in t["lanes"]
        for period in range(1, horizon - lane.transit_periods + 1)
    ]
    for bid in t["bids"]:
        size = column("capacity", bid.bid)
        accepted = column("accepted", bid.bid, upper=int(contracts), integer=1)
        rows.append(([(size, 1), (accepted, -bid.min_capacity)], 0, np.inf))
        rows.append(([(size, 1), (accepted, -bid.max_capacity)], -np.inf, 0))
        periods = [s.period for s in t["shipments"] if s.bid == bid.bid]
        objective[size] = bid.rate * len(periods)
        arcs += [(lanes[bid.origin, bid.destination], p, bid.variable_cost, size) for p in periods]
    depth = {
        period: k + 1
        for k, stage in enumerate(t["stages"])
        for period in range(stage.first_period, stage.last_period + 1)
    }
    objective[threshold := column("threshold")] = weight
    by_stage = [[s for s in t["scenarios"] if s.stage == stage.stage] for stage in t["stages"]]
    for path in itertools.product(*by_stage):
        chance, costs = path[0].probability, []
        for before, s in itertools.pairwise(path):
            listed = any(key[0] == s.stage for key in moves)
            chance *= (
                moves.get((s.stage, before.scenario, s.scenario), 0) if listed else s.probability
            )
        if not chance:
            continue
        loads = [column("load", k, path[: depth[arc[1]]]) for k, arc in enumerate(arcs)]
        for cargo, (lane, period, cost, size) in zip(loads, arcs, strict=True):
            if size is None:
                scenario = path[depth[period] - 1].scenario
                cost = quotes.get((scenario, lane.origin, lane.destination, period), cost)
            if np.isnan(cost):
                rows.append(([(cargo, 1)], 0, 0))
                continue
            costs.append((cargo, cost))
            if size is not None:
                rows.append(([(cargo, 1), (size, -1)], -np.inf, 0))
        for site in t["sites"]:
            sign, total = (1 if site.role == "supplier" else -1), site.initial_stock
            for period in range(1, horizon + 1):
                stock = column("stock", site.site, period, path, upper=site.capacity)
                backlog = column("backlog", site.site, period, path)
                costs += [(stock, site.holding_cost), (backlog, site.backlog_cost)]
                total += sign * volume.get((path[depth[period] - 1].scenario, site.site, period), 0)
                moved = [
                    (cargo, sign)
                    for cargo, (lane, leaves, _, _) in zip(loads, arcs, strict=True)
                    if (lane.origin == site.site and leaves <= period)
                    or (lane.destination == site.site and leaves + lane.transit_periods <= period)
                ]
                rows.append(([(stock, 1), (backlog, sign), *moved], total, total))
        objective[excess := column("excess", path)] = chance * weight / (1 - level)
        rows.append(([*costs, (threshold, -1), (excess, -1)], -np.inf, 0))
        for k, cost in costs:
            objective[k] = objective.get(k, 0) + (1 - weight) * chance * cost
    matrix = lil_array((len(rows), len(columns)))
    for row, (terms, _, _) in enumerate(rows):
        for k, value in terms:
            matrix[row, k] = value
    _, upper, integer = np.transpose(list(columns.values()))
    return milp(
        [objective.get(k, 0) for k in range(len(columns))],
        constraints=LinearConstraint(matrix, [r[1] for r in rows], [r[2] for r in rows]),
        bounds=Bounds(0, upper),
        integrality=integer,
        options={"mip_rel_gap": 1e-9},
    ).fun
