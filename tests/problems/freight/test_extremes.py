"""Prohibitive costs, vast quantities and odd units, against exact arithmetic."""

import itertools
import json
import os
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import hedgehaul
from hedgehaul.core.loading import load
from hedgehaul.problems.freight import PROBLEM
from hedgehaul.problems.freight.schema import frames
from hedgehaul.tables.dataset import Dataset

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 8))
FIRST_DRAW = int(os.environ.get("HEDGEHAUL_FIRST_DRAW", 0))
EXACT = ("branch-and-sddp", "extensive")
CASES = [
    "prohibitive-backlog",
    "prohibitive-backlog-fails",
    "underpriced",
    "no-spot-market",
    "risk-infeasible",
    "decide",
]
QUANTITIES = ("initial_stock", "capacity", "min_capacity", "max_capacity", "quantity")
RATES = ("holding_cost", "backlog_cost", "spot_rate", "rate", "variable_cost")
BRIEF = {"paths": 3, "patience": 2}


def on_solvers(names, cases):
    """Each case on one solver, in turn; with HEDGEHAUL_DRAWS, on all of them."""
    solvers = ("highs", "cplex", "gurobi")
    pairs = zip(cases, itertools.cycle(solvers))
    if "HEDGEHAUL_DRAWS" in os.environ:
        pairs = itertools.product(cases, solvers)
    rows = [(*case, solver) for case, solver in pairs]
    return pytest.mark.parametrize((*names, "solver"), rows, indirect=["solver"])


def least(costs, rows):
    """min costs·x over x ≥ 0 and rows of ({column: a}, b) for a·x ≤ b, by the dual simplex method.

    The costs are not negative, so the slacks are a first basis. Bland's rule keeps it from cycling.
    """
    table = {-1 - k: ({j: a for j, a in row.items() if a}, b) for k, (row, b) in enumerate(rows)}
    costs, value = dict(costs), Fraction(0)
    while broken := [basic for basic, (_, b) in table.items() if b < 0]:
        row, b = table.pop(leaving := min(broken))
        _, entering = min((costs.get(j, 0) / -a, j) for j, a in row.items() if a < 0)
        pivot = row.pop(entering)
        row, b = {j: a / pivot for j, a in row.items()} | {leaving: 1 / pivot}, b / pivot

        def eliminate(terms, entering=entering, row=row):
            if factor := terms.pop(entering, 0):
                for j, a in row.items():
                    terms[j] = terms.get(j, 0) - factor * a
                    if not terms[j]:
                        del terms[j]
            return factor

        table = {k: (terms, side - eliminate(terms) * b) for k, (terms, side) in table.items()}
        value += eliminate(costs) * b
        table[entering] = row, b
    return value


def exact_optimum(data, weight=0.0, level=0.0, contracts=True):
    """Every choice of bids, each an LP over the tree in fractions, straight from the tables."""
    t = {name: list(table.itertuples()) for name, table in data.tables.items()}
    offers = [bid for bid in t["bids"] if contracts and bid.min_capacity <= bid.max_capacity]
    always = [bid for bid in offers if bid.min_capacity == 0]
    others = [bid for bid in offers if bid.min_capacity > 0]
    choices = itertools.product((False, True), repeat=len(others))
    risk = Fraction(weight), Fraction(level)
    return float(min(_cost(t, [*always, *itertools.compress(others, c)], *risk) for c in choices))


def _cost(t, accepted, weight, level):
    F, one = Fraction, Fraction(1)
    volume = {(v.scenario, v.site, v.period): F(v.quantity) for v in t["volumes"]}
    lanes = {(lane.origin, lane.destination): lane for lane in t["lanes"]}
    periods = range(t["stages"][0].first_period, t["stages"][-1].last_period + 1)
    depth = {p: sum(stage.first_period <= p for stage in t["stages"]) for p in periods}
    numbers, rows, objective, fixed = {}, {}, {}, F(0)

    def column(*key):
        return numbers.setdefault(key, len(numbers))

    spot = [lane for lane in t["lanes"] if not np.isnan(lane.spot_rate)]
    arcs = [(lane, p, lane.spot_rate, None) for lane in spot for p in periods]
    for bid in accepted:
        leaves = [s.period for s in t["shipments"] if s.bid == bid.bid]
        more = column("above the minimum", bid.bid)
        rows[more] = {more: one}, F(bid.max_capacity) - F(bid.min_capacity)
        objective[more] = F(bid.rate) * len(leaves)
        fixed += objective[more] * F(bid.min_capacity)
        arcs += [(lanes[bid.origin, bid.destination], p, bid.variable_cost, bid) for p in leaves]
    arcs = [arc for arc in arcs if arc[1] + arc[0].transit_periods in periods]
    objective[threshold := column("threshold")] = weight
    by_stage = [[s for s in t["scenarios"] if s.stage == stage.stage] for stage in t["stages"]]
    for path in itertools.product(*by_stage):
        chance, costs = np.prod([F(s.probability) for s in path]), {}
        loads = [column("load", k, path[: depth[arc[1]]]) for k, arc in enumerate(arcs)]
        for cargo, (_, _, cost, bid) in zip(loads, arcs, strict=True):
            costs[cargo] = F(cost)
            if bid is not None:
                more = column("above the minimum", bid.bid)
                rows[cargo] = {cargo: one, more: -one}, F(bid.min_capacity)
        for site in t["sites"]:
            sign, net = (one if site.role == "supplier" else -one), F(site.initial_stock)
            for period in periods:
                node = site.site, period, path[: depth[period]]
                net += sign * volume.get((node[2][-1].scenario, site.site, period), 0)
                moved = {
                    cargo: one
                    for cargo, (lane, leaves, _, _) in zip(loads, arcs, strict=True)
                    if (lane.origin == site.site and leaves <= period)
                    or (lane.destination == site.site and leaves + lane.transit_periods <= period)
                }
                back = dict.fromkeys(moved, -one)
                stock, backlog = column("stock", node), column("backlog", node)
                costs |= {stock: F(site.holding_cost), backlog: F(site.backlog_cost)}
                if site.role == "supplier":
                    rows[node, "has"] = moved, net
                    rows[node, "keeps"] = back | {stock: -one, backlog: -one}, -net
                    rows[node, "fits"] = {stock: one}, F(site.capacity)
                else:
                    rows[node, "holds"] = moved | {stock: -one}, -net
                    rows[node, "lacks"] = back | {backlog: -one}, net
                    rows[node, "fits"] = moved, F(site.capacity) - net
        if weight:
            objective[excess := column("excess", path)] = chance * weight / (1 - level)
            rows[excess] = costs | {threshold: -one, excess: -one}, F(0)
        for k, cost in costs.items():
            objective[k] = objective.get(k, 0) + (1 - weight) * chance * cost
    return fixed + least(objective, list(rows.values()))


def in_other_units(data, quantity=1.0, money=1.0, shift=0):
    factors = dict.fromkeys(QUANTITIES, quantity) | dict.fromkeys(RATES, money / quantity)
    tables = {}
    for name, table in data.tables.items():
        scaled = {c: table[c] * factors[c] for c in table if c in factors}
        tables[name] = table.assign(
            **scaled, **{c: table[c] + shift for c in table if c.endswith("period")}
        )
    return replace(data, tables=tables)


def tiny(random):
    def pick(*values):
        return values[random.integers(len(values))]

    ends = pick((1, 3), (2, 3), (1, 2, 3), (2, 4))
    suppliers, customers = ["S0", "S1"][: pick(1, 1, 2)], ["C0", "C1"][: pick(1, 2)]
    sites = [
        (name, "supplier", pick(0, 15, 40), pick(0, 20, 200), pick(0, 0.3), pick(0, 0.1, 3))
        for name in suppliers
    ] + [
        (name, "customer", pick(0, 6, 14), pick(14, 30), pick(0, 0.4), pick(0, 9, 20, 50))
        for name in customers
    ]
    pairs = itertools.product(suppliers, customers)
    lanes = [(*pair, pick(0, 0, 1, 2), pick(0, 4, 7, 11, np.nan)) for pair in pairs]
    rows = {"sites": sites, "lanes": lanes, "bids": [], "shipments": []}
    for name in ("B0", "B1"):
        size = pick(0, 5, 9)
        terms = size, max(size + pick(-1, 0, 4, 10), 0), pick(0, 1.5, 3), pick(0, 0.5)
        rows["bids"].append((name, *pick(*lanes)[:2], *terms))
        rows["shipments"] += [(name, p) for p in range(pick(1, 2), ends[-1] + 1, pick(1, 2))]
    rows |= {"stages": [], "scenarios": [], "volumes": []}
    for stage, (before, end) in enumerate(itertools.pairwise((0, *ends))):
        rows["stages"].append((str(stage), before + 1, end))
        weights = pick([1.0], [0.5, 0.5], [0.75, 0.25], [1 - 2**-10, 2**-10])
        for scenario, weight in enumerate(weights):
            rows["scenarios"].append((str(stage), str(scenario), weight))
            for site, period in itertools.product(sites, range(before + 1, end + 1)):
                most = 25 if site[1] == "supplier" else 13
                rows["volumes"].append((str(scenario), site[0], period, random.integers(most)))
    return frames(rows)


@cache
def draw(seed):
    """A tiny instance with extreme numbers, a method, its options, and the optimum."""
    random = np.random.default_rng(seed)
    tables = tiny(random)
    columns = [
        (name, column)
        for name, table in tables.items()
        for column in table
        if column in (*QUANTITIES, *RATES, "transit_periods")
    ]
    for _ in range(random.integers(1, 4)):
        name, column = columns[random.integers(len(columns))]
        table, kind = tables[name], int if column == "transit_periods" else float
        rows = random.random(len(table)) < random.choice([0, 0.7, 1])
        rows[random.integers(len(rows))] = True
        vast = kind(random.choice([1e6, 1e9, 1e12, 1e15]))
        table[column] = table[column].astype(kind).mask(rows, vast)
        if column == "min_capacity":
            table["max_capacity"] = table.max_capacity.astype(float).mask(rows, vast)
    sites = tables["sites"]
    fitting = np.maximum(sites.capacity, sites.initial_stock * (sites.role == "customer"))
    data = Dataset("freight", {}, tables | {"sites": sites.assign(capacity=fitting)})
    method = [*EXACT, *EXACT, *PROBLEM.methods][seed % 12]
    options = BRIEF if method[1].isdigit() else {}
    if method in EXACT and random.random() < 0.3:
        options = {"risk_weight": random.choice([0.5, 1.0]), "risk_level": 0.75}
    risk = options.values() if method in EXACT else ()
    optimum = exact_optimum(data, *risk, contracts=method != "spot-only")
    quantity, money = 10.0 ** random.choice([-9, -3, 0, 0, 4, 9], 2)
    other = in_other_units(data, quantity, money)
    if max(other.tables[name][column].max() for name, column in columns) > 1e15:
        return data, method, options, optimum  # The tables take no larger number.
    return other, method, options, optimum * money


def assert_right(result, optimum, tight):
    """True bounds, none of them refuted; if `tight`, the plan is optimal too."""
    if result.status == "skipped" and "licence" in result.message:
        pytest.skip(result.message)
    assert result.status in ("optimal", "feasible"), result.message
    assert "withdrawn" not in result.message and "could not" not in result.message
    assert (result.lower_bound or 0.0) <= optimum * (1 + 1e-6)
    assert result.upper_bound >= optimum * (1 - 1e-6)
    if tight or (result.status == "optimal" and result.lower_bound is not None):
        assert result.upper_bound == pytest.approx(optimum, rel=1.01e-4, abs=0), result.message
    if result.method in EXACT:
        assert result.status == "optimal", result.message


@on_solvers(["seed"], [(FIRST_DRAW + k,) for k in range(DRAWS)])
def test_extreme_numbers_against_exact_arithmetic(seed, solver):
    data, method, options, optimum = draw(seed)
    result = hedgehaul.solve(data, method, options=options, solver=solver, time_limit=20)
    assert_right(result, optimum, tight=method in (*EXACT, "spot-only"))


@pytest.mark.parametrize("seed", [315, 345, 433, 457, 543, 1014, 1043, 1237, 1239, 1411])
def test_small_stock_beside_vast_volumes_and_a_pure_cvar(seed, solver):
    data, method, options, optimum = draw(seed)
    result = hedgehaul.solve(data, method, options=options, solver=solver)
    assert_right(result, optimum, tight=method in EXACT)


def test_exact_arithmetic_meets_an_independent_value(cases):
    data = load(cases / "extremes" / "freight-no-spot-market.json").data
    assert exact_optimum(data) == pytest.approx(2719.85, rel=1e-6)


@cache
def _case(cases, name):
    known = json.loads((cases / "extremes" / "expected.json").read_text())[f"freight-{name}"]
    return load(cases / "extremes" / f"freight-{name}.json").data, known["optimum"]


@on_solvers(["name", "method"], list(itertools.product(CASES, EXACT)))
def test_a_case_is_solved_to_its_optimum(name, method, solver, cases):
    data, optimum = _case(cases, name)
    # The CVaR at level 0 is the mean.
    options = {"risk_weight": 0.5, "risk_level": 0} if name == "risk-infeasible" else {}
    assert_right(hedgehaul.solve(data, method, options=options, solver=solver), optimum, True)


@on_solvers(
    ["name", "method"],
    list(zip(CASES, ["s0", "s1", "s2", "s3", "myopic", "spot-only"], strict=True)),
)
def test_the_other_methods_bound_a_case(name, method, solver, cases):
    data, optimum = _case(cases, name)
    options = BRIEF if method[1].isdigit() else {}
    result = hedgehaul.solve(data, method, options=options, solver=solver)
    assert_right(result, optimum, tight=bool(options))


@pytest.mark.parametrize("method", ["extensive", "myopic"])
def test_units_change_nothing_else(method, irregular):
    plain = hedgehaul.solve(irregular.data, method)
    for quantity, money, shift in [(1e-9, 1e3, 10**9), (1e9, 1e-9, -7)]:
        other = hedgehaul.solve(in_other_units(irregular.data, quantity, money, shift), method)
        assert other.status == plain.status
        contracts, same = other.plan["contracts"], plain.plan["contracts"]
        assert contracts.bid.tolist() == same.bid.tolist()
        assert (contracts.capacity / quantity).tolist() == pytest.approx(same.capacity.tolist())
        for name, value in plain.evaluation.metrics.items():
            unit = money if name.endswith(("cost", "95")) else quantity
            assert other.evaluation.metrics[name] / unit == pytest.approx(value, abs=1e-6), name


@pytest.mark.parametrize("method", EXACT)
def test_an_optimum_of_zero_is_optimal_without_an_evaluation(method, edited):
    free = edited(sites=lambda sites: sites.assign(holding_cost=0, backlog_cost=0))
    result = hedgehaul.solve(free.data, method, samples=0)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 0, 0)


def _one_lane(supply, demands, chances, backlog):
    rows = {
        "sites": [("S", "supplier", supply, supply, 0, 0), ("C", "customer", 0, 0, 0, backlog)],
        "lanes": [("S", "C", 0, 1)],
        "stages": [("only", 1, 1)],
        "scenarios": [("only", str(k), chance) for k, chance in enumerate(chances)],
        "bids": [],
        "shipments": [],
        "volumes": [(str(k), "C", 1, demand) for k, demand in enumerate(demands)],
    }
    return Dataset("freight", {}, frames(rows))


def test_a_borderline_shortage_pays_its_prohibitive_cost(solver):
    result = hedgehaul.solve(_one_lane(20_000, [3 * 6666.67], [1], 1e9), solver=solver)
    assert result.upper_bound == pytest.approx(20_000 + 0.01 * 1e9)
    assert result.status == "optimal"


def test_a_spread_beyond_proof_is_said(solver):
    result = hedgehaul.solve(_one_lane(10, [10, 11], [1 - 1e-12, 1e-12], 1e15), solver=solver)
    assert result.lower_bound <= result.upper_bound == pytest.approx(10 + 1000)
    assert result.status == "feasible" and "wider spread of costs" in result.message


def test_a_blank_spot_rate_is_no_spot_market(cases, caplog):
    data, optimum = _case(cases, "no-spot-market")
    lanes = data.tables["lanes"]
    one = replace(data, tables=data.tables | {"lanes": lanes.assign(spot_rate=[1e9, None])})
    assert_right(hedgehaul.solve(one), optimum, True)
    assert "no spot market" not in caplog.text
    none = replace(data, tables=data.tables | {"lanes": lanes.drop(columns="spot_rate")})
    assert_right(hedgehaul.solve(none), optimum, True)
    assert "no spot market" in caplog.text
    idle = hedgehaul.solve(none, "spot-only")
    assert idle.evaluation.metrics["spot_volume"] == 0
    blank = replace(data, tables=data.tables | {"lanes": lanes.assign(spot_rate=np.nan)})
    assert_right(idle, exact_optimum(blank, contracts=False), True)


def test_a_sample_too_small_for_a_rare_scenario_gives_no_bound(cases):
    path = cases / "extremes" / "freight-rare-scenario.json"
    result = hedgehaul.solve(path, "myopic", samples=60)
    assert result.upper_bound is None and result.lower_bound is not None
    assert "s0 of stage October, needs 4,000 samples, and there are 60" in result.message


def _rare_peak(stages, backlog):
    """The last demand is 10, or once in 10,000 times 50. The earlier stages only widen the tree."""
    every, last = range(1, stages + 1), str(stages)
    chances = {str(k): (0.9999, 0.0001) if k == stages else (0.5, 0.5) for k in every}
    rows = {
        "sites": [("S", "supplier", 500, 500, 0, 1), ("C", "customer", 0, 100, 1, backlog)],
        "lanes": [("S", "C", 1, 5)],
        "stages": [(str(k), k, k) for k in every],
        "scenarios": [(k, f"{k}-{n}", p) for k in chances for n, p in enumerate(chances[k])],
        "bids": [("B", "S", "C", 0, 60, 2, 1)],
        "shipments": [("B", stages - 1)],
        "volumes": [(f"{last}-0", "C", stages, 10), (f"{last}-1", "C", stages, 50)],
    }
    return Dataset("freight", {}, frames(rows))


@pytest.mark.parametrize(
    ("stages", "method", "backlog"),
    [(2, "s1", 1e5), (2, "s1", 1e9), (14, "s1", 1e5), (14, "branch-and-sddp", 1e9)],
)
def test_a_rare_prohibitive_cost_is_insured_against_on_any_tree(stages, method, backlog):
    options = BRIEF if method == "s1" else {}
    result = hedgehaul.solve(_rare_peak(stages, backlog), method, options=options, samples=0)
    assert result.plan["contracts"].capacity.tolist() == pytest.approx([50])
    assert result.objective == pytest.approx(50 * (2 + 1) + 0.9999 * 40)


@pytest.mark.parametrize("method", ["extensive", "s2"])
def test_written_models_number_only_their_cuts(method, tmp_path):
    options = BRIEF if method == "s2" else {}
    hedgehaul.solve(_rare_peak(2, 9), method, options=options, samples=0, write_models=tmp_path)
    first = [path.read_text() for path in tmp_path.glob("*-solve-1.mps")]
    assert any("stock_balance[1]_0_0" in text for text in first)
    assert not any(re.search(r"\b[CR]\d+\b", text) for text in first)


@pytest.mark.parametrize("solver", ["cplex"], indirect=True)
def test_a_steep_cut_with_a_dual_of_the_wrong_sign_makes_no_false_bound(solver):
    """CPLEX ends some of these LPs with such a dual, just within its tolerance."""
    volumes = {
        ("a", 1): [12, 37, 16, 27, 24, 14, 18, 7],
        ("b", 1): [34, 15, 16, 19, 18, 9, 2, 2],
        ("c", 3): [40, 35, 22, 21, 16, 14, 13, 7],
        ("d", 3): [15, 37, 15, 25, 5, 21, 23, 12],
    }
    rows = {
        "sites": [
            ("P", "supplier", 30, 40, 0, 3),
            ("Q", "supplier", 30, 40, 0.2, 3),
            ("X", "customer", 40, 100, 0.1, 20),
            ("Y", "customer", 0, 40, 1, 1e6),
        ],
        "lanes": [("P", "X", 1, 11), ("P", "Y", 1, 11), ("Q", "X", 1, 10), ("Q", "Y", 1, 11)],
        "stages": [("1", 1, 2), ("2", 3, 4)],
        "scenarios": [("1", "a", 0.01), ("1", "b", 0.99), ("2", "c", 0.3), ("2", "d", 0.7)],
        "bids": [("B0", "P", "X", 15, 25, 1, 1e6), ("B1", "Q", "X", 5, 15, 0, 0)],
        "shipments": [("B0", 3), ("B1", 2), ("B1", 3)],
        "volumes": [
            (scenario, "PQXY"[k // 2], first + k % 2, quantity)
            for (scenario, first), quantities in volumes.items()
            for k, quantity in enumerate(quantities)
        ],
    }
    data, options = Dataset("freight", {}, frames(rows)), {"paths": 4, "patience": 4}
    result = hedgehaul.solve(data, "s0", options=options, solver=solver)
    assert_right(result, exact_optimum(data), tight=True)
