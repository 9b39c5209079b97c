"""The two-stage methods and their evaluator, against enumeration and a model of the tests' own."""

import os
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array

import hedgehaul
from hedgehaul.problems.deployment.generate import Settings, generate
from hedgehaul.problems.deployment.methods.two_stage.tiers import Minimiser, Solved

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 4))
METHODS = "hedgehaul.problems.deployment.methods.two_stage"
RISKS = [
    {},
    {"risk_weight": 0.5, "risk_level": 0.6},
    {"risk_weight": 0.75, "risk_measure": "mean-deviation"},
    {"risk_weight": 1.0, "risk_level": 0.9},
]


def measured(costs, chances, risk_weight=0, risk_level=0.9, risk_measure="cvar"):
    def mean(values):
        return sum(p * value for p, value in zip(chances, values, strict=True))

    def excess(threshold):
        return mean(max(cost - threshold, 0) for cost in costs)

    weight, tail = Fraction(risk_weight), 1 - Fraction(risk_level)
    if risk_measure == "mean-deviation":
        return mean(costs) + weight * excess(mean(costs))
    return (1 - weight) * mean(costs) + weight * min(t + excess(t) / tail for t in costs)


class Truth:
    """The problem once more, from the tables alone."""

    def __init__(self, data):
        def rows(table, demand=None):
            every = data[table].itertuples(index=False)
            return [row for row in every if demand is None or row.demand == demand]

        ready, demands = data["ready_day"], rows("demands")
        if "scenarios" in data:
            groups = [table for _, table in data["scenarios"].groupby("scenario")]
            self.scenarios = [tuple(table["demand"].dropna()) for table in groups]
            weights = [
                Fraction(t["probability"].iloc[0]) if "probability" in t else 1 for t in groups
            ]
        else:
            odds = {r.demand: Fraction(r.probability) for r in demands if r.probability < 1}
            draws = [dict(zip(odds, d, strict=True)) for d in product([0, 1], repeat=len(odds))]
            self.scenarios = [tuple(d for d in odds if draw[d]) for draw in draws]
            weights = [
                np.prod([p if draw[d] else 1 - p for d, p in odds.items()]) for draw in draws
            ]
        self.chances = [Fraction(weight) / sum(weights) for weight in weights]
        self.unmet = {r.demand: Fraction(r.unmet_cost) for r in demands}
        self.known = tuple(d for d in self.unmet if not any(d in s for s in self.scenarios))
        wanted = Counter(data["demand_locations"]["location"])
        self.building = {
            r.location: (Fraction(r.build_cost), int(np.fmin(r.max_build, wanted[r.location])))
            for r in rows("locations")
            if not np.isnan(r.build_cost)
        }
        self.limits = {("stock", r.supplier): r.stock for r in rows("suppliers")}
        self.limits |= {(r.group, r.day): r.capacity for r in rows("throughput")}
        self.limits |= {
            (k, r.location): r.capacity for r in rows("locations") for k in ("room", "old")
        }
        self._later = cache(self._later)
        self.choices = {demand: {} for demand in self.unmet}
        for demand, own in self.choices.items():
            tables = ("dock_costs", "demand_locations", "demand_suppliers")
            for date, place, offer in product(*(rows(table, demand) for table in tables)):
                takes = [("room", place.location), ("stock", offer.supplier)]
                takes += [
                    (r.group, date.day) for r in rows("groups") if r.location == place.location
                ]
                takes += [("old", place.location)] * (date.day < ready)
                if demand in self.known or date.day >= ready:
                    cost = Fraction(date.cost) + Fraction(offer.cost)
                    takes = [limit for limit in takes if limit in self.limits]
                    own[date.day, place.location, offer.supplier] = cost, takes

    def _ways(self, demands, left):
        """The least cost of each way to leave the limits."""
        ways = {left: 0}
        for demand in demands:
            after = {}
            for (state, paid), (cost, takes) in product(
                ways.items(), [(self.unmet[demand], []), *self.choices[demand].values()]
            ):
                state = tuple(n - (k in takes) for k, n in zip(self.limits, state, strict=True))
                if min(state) >= 0:
                    after[state] = min(paid + cost, after.get(state, paid + cost))
            ways = after
        return ways

    def _later(self, left):
        return [min(self._ways(demands, left).values()) for demands in self.scenarios]

    def _built(self, units):
        limits = Counter(self.limits) + Counter({("room", k): n for k, n in units.items()})
        return sum(n * self.building[k][0] for k, n in units.items()), limits

    def cost(self, plan, **risk):
        paid, limits = self._built(dict(plan["build"].to_numpy().tolist()))
        assert all(n <= self.building[k][1] for k, n in plan["build"].to_numpy())
        met = {demand: tuple(choice) for demand, *choice in plan["schedule"].to_numpy()}
        assert set(met) <= set(self.known)
        for demand in self.known:
            cost, takes = (
                self.choices[demand][met[demand]] if demand in met else (self.unmet[demand], [])
            )
            paid += cost
            limits.subtract(takes)
        assert min(limits.values()) >= 0
        return paid + measured(
            self._later(tuple(limits[k] for k in self.limits)), self.chances, **risk
        )

    def least(self, **risk):
        """By enumeration, in exact arithmetic."""
        totals = []
        for units in product(*(range(most + 1) for _, most in self.building.values())):
            built, limits = self._built(dict(zip(self.building, units, strict=True)))
            for left, paid in self._ways(self.known, tuple(limits[k] for k in self.limits)).items():
                totals.append(built + paid + measured(self._later(left), self.chances, **risk))
        return min(totals)

    def optimum(self, whole, risk_weight=0, risk_level=0.9, risk_measure="cvar"):
        """By one MILP, with a column for each deployment in each scenario."""
        count, rows, columns = len(self.scenarios), {}, []

        def column(cost, upper, integer, entries):
            columns.append((cost, upper, integer, entries))
            for name in entries:
                rows.setdefault(name, len(rows))

        for location, (cost, most) in self.building.items():
            column(cost, most, 1, {(s, ("room", location)): -1 for s in range(count)})
        weight, deviation = risk_weight, risk_measure == "mean-deviation"
        for stage, demands in [(None, self.known), *enumerate(self.scenarios)]:
            for d in demands:
                for cost, takes in [(self.unmet[d], []), *self.choices[d].values()]:
                    within = range(count) if stage is None else [stage]
                    entries = {(s, k): 1 for s in within for k in takes} | {("once", stage, d): 1}
                    if stage is not None:
                        entries |= {("excess", stage): cost, ("mean",): self.chances[stage] * cost}
                        cost *= self.chances[stage] * (1 if deviation else 1 - weight)
                    column(cost, 1, whole or stage is None, entries)
        threshold = {("excess", s): -1 for s in range(count)} | {("mean",): -1}
        column(0 if deviation else weight, np.inf, 0, threshold)
        for s, chance in enumerate(self.chances):
            tail = 1 if deviation else 1 - risk_level
            column(weight * chance / tail, np.inf, 0, {("excess", s): -1})
        matrix = dok_array((len(rows), len(columns)))
        for k, (*_, entries) in enumerate(columns):
            for name, value in entries.items():
                matrix[rows[name], k] = value
        ends = {
            "once": (1, 1),
            "excess": (-np.inf, 0),
            "mean": (0, 0) if deviation else (-np.inf, np.inf),
        }
        sides = np.array([ends.get(name[0]) or (-np.inf, self.limits[name[1]]) for name in rows])
        costs, upper, integer = np.array([each[:3] for each in columns], dtype=float).T
        limits = LinearConstraint(matrix.tocsr(), *sides.T)
        options = {"mip_rel_gap": 0}
        return milp(
            costs, constraints=limits, bounds=Bounds(0, upper), integrality=integer, options=options
        ).fun


def tiny(seed, extreme=False):
    """Seven demands with zeros, ties, missing choices and, if asked, prohibitive numbers."""
    rng = np.random.default_rng(seed)
    names, locations, suppliers, days = list("ABCDEFG"), list("xyz"), list("uv"), [0, 2, 3, 7]
    huge, unit = rng.choice([1e6, 1e9, 1e12]), rng.choice([2.0**-20, 1, 2.0**8]) if extreme else 1

    def money(least, most, odds):
        return unit * (rng.integers(least, most) + huge * (extreme and rng.random() < odds))

    def choices(items):
        picks = [rng.permutation(items)[: rng.choice(3, p=[0.03, 0.5, 0.47])] for _ in names]
        return [
            (n, item, money(0, 25, 0.08))
            for n, own in zip(names, picks, strict=True)
            for item in own
        ]

    def building():
        return (
            (np.nan, np.nan)
            if rng.random() < 0.25
            else (money(0, 30, 0.15), rng.choice([0, 1, 1, 2, np.nan]))
        )

    known, count = rng.integers(4), rng.integers(1, 5)
    chances = rng.dirichlet(np.ones(count))
    coming = [[n for n in names[known:] if rng.random() < 0.6] for _ in chances]
    coming[0] += [n for n in names[known:] if not any(n in own for own in coming)]
    rows = {
        "demands demand unmet_cost": [(n, money(30, 90, 0.25)) for n in names],
        "locations location capacity build_cost max_build": [
            (k, rng.integers(3), *building()) for k in locations
        ],
        "suppliers supplier stock": [
            (k, rng.choice([1, 2, 4, 10**12 if extreme else 9])) for k in suppliers
        ],
        "groups group location": [(group, k) for group in ("xy", "yz") for k in group],
        "throughput group day capacity": [
            (g, day, 1) for g in ("xy", "yz") for day in days if rng.random() < 0.5
        ],
        "dock_costs demand day cost": choices(days),
        "demand_locations demand location": [row[:2] for row in choices(locations)],
        "demand_suppliers demand supplier cost": choices(suppliers),
        "scenarios scenario demand probability": [
            (f"w{k}", n, chances[k]) for k, own in enumerate(coming) for n in own or [None]
        ],
    }
    tables = {k.split()[0]: pd.DataFrame(v, columns=k.split()[1:]) for k, v in rows.items()}
    return {"problem": "deployment", "ready_day": int(rng.integers(4)), **tables}


def made(seed=0, **settings):
    data = generate(Settings(ready_day=4, **settings), seed)
    return {"problem": "deployment", **data.scalars, **data.tables}


@pytest.fixture
def as_if_large(monkeypatch):
    """Small instances take the way of large ones: estimated duals, and columns by pricing."""
    monkeypatch.setattr(f"{METHODS}.model.FEW_COLUMNS", -1)
    monkeypatch.setattr(f"{METHODS}.duals._BATCH", 12)
    monkeypatch.setattr(f"{METHODS}.one_scenario.FEW_COLUMNS", -1)


def test_the_reference_values_are_met(cases, expected, solver):
    case, known = cases / "deployment-two-stage.json", expected["deployment-two-stage"]
    split = hedgehaul.solve(case, solver=solver, gap=0)
    assert (split.method, split.criterion, split.to_dict()["sense"]) == (
        "benders",
        "expected cost",
        "min",
    )
    assert split.objective == split.lower_bound == approx(known["split_recourse"])
    assert split.upper_bound >= known["optimum"]
    whole = hedgehaul.solve(case, "extensive", solver=solver, gap=0)
    assert whole.status == "optimal"
    assert (whole.objective, whole.evaluation.mean) == approx((known["optimum"],) * 2)
    risk = {"risk_weight": 0.5, "risk_level": 0.8}
    averse = hedgehaul.solve(case, options=risk, solver=solver, gap=0, samples=0)
    assert averse.objective == approx(known["risk_adjusted_split_recourse"])


@cache
def enumerated(seed):
    data, risk = tiny(seed), RISKS[seed % 4]
    truth = Truth(data)
    least = float(truth.least(**risk))
    assert truth.optimum(whole=True, **risk) == approx(least)
    return data, risk, truth, truth.optimum(whole=False, **risk), least


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("seed", range(1, DRAWS + 1))
def test_plans_and_bounds_agree_with_enumeration(seed, large, request):
    if large:
        request.getfixturevalue("as_if_large")
    data, risk, truth, split, least = enumerated(seed)
    for method, own in [("benders", split), ("extensive", least)]:
        found = hedgehaul.solve(data, method, options=risk, gap=0, solver="highs")
        assert (found.objective, found.lower_bound) == approx((own, own))
        assert found.upper_bound == approx(float(truth.cost(found.plan, **risk)))
        assert found.evaluation.mean == approx(float(truth.cost(found.plan)))
        assert (found.status == "optimal") == (found.upper_bound == approx(own))
    simple = hedgehaul.solve(data, "one-scenario", solver="highs")
    assert simple.lower_bound is None
    assert simple.upper_bound == approx(float(truth.cost(simple.plan)))


@pytest.mark.parametrize("seed", range(DRAWS))
def test_extreme_numbers_agree_with_enumeration(seed, next_solver, request):
    if seed % 3 == 2:
        request.getfixturevalue("as_if_large")
    data, risk = tiny(seed, extreme=True), RISKS[seed % 4]
    truth = Truth(data)
    least = truth.least(**risk)
    for method in ("benders", "extensive"):
        found = hedgehaul.solve(data, method, options=risk, solver=next_solver)
        cost = truth.cost(found.plan, **risk)
        assert "withdrawn" not in found.message
        assert found.lower_bound <= least * (1 + 1e-9)
        assert found.upper_bound == approx(float(cost), rel=1e-9, abs=0)
        if method == "extensive" or found.status == "optimal":
            assert cost <= least * (1 + 2e-4), found.message


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_a_middling_instance_reaches_the_split_optimum(seed, as_if_large):
    data = made(seed, family=["fleet", "fractional"][seed % 2], demands=8, scenarios=4)
    risk = RISKS[seed % 4] | {"groups": [4, 2, 1][seed % 3]}
    found = hedgehaul.solve(data, options=risk, threads=1 + seed % 2, samples=0, solver="highs")
    optimum = Truth(data).optimum(whole=False, **RISKS[seed % 4])
    assert (found.lower_bound, found.objective) == approx((optimum, optimum), rel=1e-4)
    assert found.lower_bound <= optimum * (1 + 1e-9) <= found.objective * (1 + 2e-9)


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_sampled_bounds_enclose_the_optimum(seed):
    data, risk = tiny(seed + 1), RISKS[seed % 3 - 2]
    del data["scenarios"]
    data["demands"]["probability"] = [1, 1, 0.9, 0.7, 0.5, 0.5, 0.2]
    truth, options = Truth(data), risk | {"sample_size": 30, "replications": 5}
    found = hedgehaul.solve(data, options=options, samples=100, seed=seed, solver="highs")
    details = found.to_dict()["details"]
    assert (found.lower_bound_confidence, found.upper_bound_confidence) == (0.95, 0.95)
    assert (found.status, details["replications"]) == ("feasible", 5)
    # Two half-widths, so that chance fails no run of many draws.
    assert found.lower_bound - details["optimum_half_width"] <= truth.least(**risk) + 1e-9
    evaluation = found.evaluation
    assert abs(evaluation.mean - truth.cost(found.plan)) <= 2 * evaluation.half_width + 1e-9
    assert found.upper_bound >= truth.cost(found.plan, **risk) - 1e-9


@pytest.mark.parametrize("method", ["benders", "extensive", "one-scenario"])
@pytest.mark.parametrize("scenarios", [0, 3])
def test_with_no_time_there_is_still_a_plan(method, scenarios, generated, solve, as_if_large):
    instance = generated(demands=8, ready_day=4, scenarios=scenarios).instance
    found = solve(instance, method, time_limit=0)
    assert found.status == "limit"
    assert found.objective is None
    assert set(found.plan) == {"build", "schedule"}


def test_a_sample_that_was_cut_off_gets_the_time_that_is_left(generated, solve, monkeypatch):
    run, limits = Minimiser.run, []

    def slow_at_first(self):
        limits.append(self.context.time_limit)
        result, plan = run(self)
        late = replace(result, status="limit", upper=result.upper + 1)
        return Solved(late if len(limits) == 1 else result, plan)

    monkeypatch.setattr(Minimiser, "run", slow_at_first)
    instance = generated(demands=2, ready_day=4, scenarios=0).instance
    found = solve(instance, "extensive", {"sample_size": 11, "replications": 2}, time_limit=1000)
    assert limits == approx([300, 1000, 1000], abs=5)
    assert found.status == "feasible"
    assert "time ran out" not in found.message


def test_a_checkpoint_saves_the_iterations(generated, solve, tmp_path, as_if_large):
    instance, file = generated(demands=5, ready_day=4, scenarios=3).instance, tmp_path / "cuts"
    first, again = (solve(instance, "benders", checkpoint=file) for _ in range(2))
    assert again.objective == approx(first.objective)
    assert again.details["iterations"] == 1 < first.details["iterations"]
    other = generated(1, demands=5, ready_day=4, scenarios=3).instance
    assert solve(other, "benders", checkpoint=file).objective == solve(other, "benders").objective


def test_a_method_for_the_other_kind_of_instance_says_what_to_use(cases):
    for case, method, advice in [
        ("deployment-two-stage", "rounding-plus", "use benders"),
        ("deployment-triangle", "benders", "set ready_day"),
    ]:
        found = hedgehaul.solve(cases / f"{case}.json", method)
        assert found.status == "skipped"
        assert advice in found.message
