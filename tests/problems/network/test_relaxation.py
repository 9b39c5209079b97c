"""The time-space bound, against brute force, real plans and the published optima."""

import math
import os
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.network.adversary import PathAdversary
from hedgehaul.problems.network.generate import Settings, generate
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.relaxation import linear
from hedgehaul.problems.network.relaxation.discovery import Discovery, Question
from hedgehaul.problems.network.relaxation.expansion import Expansion, clique_starts, moments
from hedgehaul.problems.network.relaxation.legs import LegGraph, Pairs
from hedgehaul.problems.network.relaxation.program import Program
from hedgehaul.problems.network.relaxation.refinement import carried, refined
from hedgehaul.problems.network.search.heuristic import Heuristic

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 2))


def bound(question, solver="highs"):
    return max(finding.bound for finding in Discovery(question).findings(Context(solver)))


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.parametrize("seed", range(DRAWS))
def test_no_bound_passes_the_brute_force_optimum(by_force, seed, varied):
    case = by_force(seed, varied) if varied else by_force(seed)
    network, optimum = case.network, case.optimum
    question = Question(network, optimum["ro"] or 1.0, 0.0)
    nominal = bound(question)
    assert nominal <= optimum["nominal"] + 1e-9
    if network.commodities.has_due.all():
        assert nominal == pytest.approx(optimum["nominal"], rel=1e-6, abs=1e-6)
    question = replace(question, multiplier=question.size / 20, speeding=seed % 4 == 3)
    budget = max(network.budget, 1)
    robust = min(plan.costs[: budget + 1].max() for plan in case.plans)
    assert bound(replace(question, budget=budget)) <= robust + 1e-9
    assert bound(replace(question, target=network.target + 1e-9)) <= optimum["rs"] + 1e-9


def test_a_delay_that_is_passed_on_counts(brute):
    """Tea has time to spare, but fish waits for it at B: 200 for two vehicles, and 4 x 7 late."""
    arcs = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "C"], "deviation": [4, 0]})
    arcs = arcs.assign(unit_cost=0, fixed_cost=100, capacity=9, travel_time=10)
    goods = {"commodity": ["tea", "fish"], "origin": ["A", "B"], "due": [30, 20]}
    goods = pd.DataFrame(goods).assign(destination="C", quantity=1, release=0, delay_penalty=7)
    network = from_dataset(brute.dataset(arcs, goods, budget=1)).instance
    assert 227.8 < bound(Question(network, 228, 0.0, budget=1, multiplier=20)) <= 228


def line_with_two_modes(seed):
    """The last leg has a slower mode, so the legs before it are copied."""
    random = np.random.default_rng(seed)
    draw = lambda low, high: int(random.integers(low, high))  # noqa: E731
    lanes = [("A", "B", "road", 10, draw(5, 11), draw(40, 120))]
    lanes.append(("B", "C", "road", 10, int(random.choice([0, 0, 3])), draw(40, 160)))
    fixed = draw(20, 60)
    lanes.append(("C", "D", "road", 10, int(random.choice([0, 2])), fixed))
    lanes.append(("C", "D", "rail", 10 + draw(1, 4), 0, fixed - draw(0, 12)))
    columns = "origin", "destination", "mode", "travel_time", "deviation", "fixed_cost"
    arcs = [dict(zip(columns, lane, strict=True), unit_cost=0, capacity=30) for lane in lanes]
    ends = ["AD", "BC", *random.choice(["AB", "AB", "BC", "AC", "CD"], draw(1, 4))]
    goods = [
        {
            "commodity": f"K{k}",
            "origin": origin,
            "destination": destination,
            "quantity": draw(1, 12),
            "release": 10 * "ABCD".index(origin),
            "due": 10 * "ABCD".index(destination) + (draw(0, 5) if k else draw(3, 12)),
            "holding_cost": 0,
            "delay_penalty": draw(1, 25),
        }
        for k, (origin, destination) in enumerate(ends)
    ]
    return arcs, goods


@pytest.mark.parametrize("seed", range(DRAWS))
def test_a_delay_that_copies_of_a_leg_pass_on_counts_once(brute, seed):
    arcs, goods = line_with_two_modes(seed)
    costs = [costs for _, costs in brute.plans(arcs, goods)]
    target = min(one[0] for one in costs) * [1.05, 1.2, 1.4][seed % 3]
    ratios = ((one[1:] - target) / np.arange(1, len(one)) for one in costs if one[0] <= target)
    fragility = min(max(ratio.max(), 0) for ratio in ratios)
    network = from_dataset(brute.dataset(arcs, goods)).instance
    assert bound(Question(network, target, 0.0, 0, target, 1.1 * fragility)) <= fragility + 1e-7


def counterpart(design, program):
    """The design's flow on the departures, and its shared vehicles by interval."""
    expansion, network = program.expansion, design.network
    legs, pairs, flow = expansion.legs, expansion.pairs, np.zeros(expansion.count)
    leaves = moments(design.arc, design.nominal.departure[:, 0])
    interval = np.searchsorted(expansion.starts, leaves, "right") - 1
    full = np.zeros(len(design.arc))
    for commodity, route in enumerate(design.routes):
        stop = len(design.routes) + commodity
        for dispatch in reversed(route):
            arc = design.arc[dispatch]
            [leg] = np.flatnonzero((legs.head == stop) & (legs.arc == arc))
            [departure] = np.flatnonzero(
                (expansion.leg == leg) & (expansion.interval == interval[dispatch])
            )
            flow[departure], stop = 1, legs.tail[leg]
            share = network.commodities.quantity[commodity] / network.arcs.capacity[arc]
            full[dispatch] += round(share - pairs.load[legs.pair[leg]])
    return flow, np.bincount(interval, design.vehicles - full, program.intervals)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_no_row_cuts_off_a_real_plan_or_overstates_its_worst_case(seed):
    """At a size where the cuts, the split stops and the knock-on delays all come into play."""
    settings = Settings(nodes=6, arcs=12, commodities=24, slack=0.3 + seed % 3 * 0.3, deviation=0.5)
    network = from_dataset(generate(settings, seed)).instance
    network = replace(network, arcs=replace(network.arcs, capacity=network.arcs.capacity * 0.6))
    context, budget = Context(seed=seed), 1 + seed % 5
    heuristic = Heuristic(network, MasterOptions(), context)
    designs = [heuristic.first_design(effort=effort) for effort in (0.02, 0.1)]
    size = designs[0].nominal_cost
    legs = LegGraph.of(Pairs(network, size))
    point = linear.first_point(Program(Expansion(legs, clique_starts(legs, 10**6))))
    for _ in range(5):
        point = linear.solve(point, 0.03, 1e-3, context)
        point = carried(point, refined([point], [], 10**6))
    point = linear.solve(point, 0.03, 1e-3, context)
    program, added = point.program, point.program.added
    assert len(added.covers.number) and len(added.rounding.number) and len(program.cases.cost)
    designs.append(heuristic.search.assemble(designs[0], program.expansion.routes(point.flow)))

    def gains(design, multiplier):
        flow, vehicles = counterpart(design, program)
        session, sides = context.session(None), program.sides
        place = program.columns(session.add_columns(program.costs, 0.0, program.upper))
        balance = np.arange(len(sides)) < program.expansion.nodes
        session.add_rows(program.matrix(multiplier), sides, np.where(balance, sides, np.inf))
        session.set_bounds(place.flow[: len(flow)], flow, flow)
        session.set_bounds(place.vehicles, vehicles, vehicles)
        return session.solve().objective + program.expansion.pairs.constant

    for design in designs:
        assert gains(design, 2.0) * size == pytest.approx(design.nominal_cost)
        assert point.bound <= gains(design, 0.03) + 1e-9
        # Randomised shifts gain no more than the best, whatever each one is charged.
        adversary = PathAdversary(design, context)
        for multiplier in 0.0, 0.01, 0.03:
            assert (
                gains(design, multiplier) * size <= adversary.worst(multiplier * size).bound + 1e-4
            )
        # Only the least value over the multipliers need be under the worst case.
        worst = PathAdversary(design, context, budget).worst().bound / size + 1e-7
        grid = np.linspace(0, worst - design.nominal_cost / size, 9) / budget
        assert any(budget * low + gains(design, high) <= worst for low, high in pairwise(grid))


@pytest.mark.parametrize("name", ["c33_.3333_.5_1", "c43_.3333_.5_1"])
def test_the_integer_bound_is_the_published_optimum(shared_data, name):
    folder = shared_data / "network"
    optimum = pd.read_csv(folder / "optima.csv", index_col="instance")["nominal_optimum"][name]
    found = bound(Question(load(folder / f"{name}.txt").instance, 1.01 * optimum, 0.0))
    assert optimum * (1 - 1e-7) < found <= optimum


def test_a_robust_bound_that_is_cut_short_is_the_nominal_one_at_least(monkeypatch):
    network, context = from_dataset(generate(Settings(commodities=30), 0)).instance, Context()
    question = Question(network, 15_000, 0.0, budget=2, multiplier=300)
    solve, nominal = linear.solve, []

    def interrupted(start, multiplier, tolerance, context):
        context.interrupted = multiplier < math.inf
        point = solve(start, multiplier, tolerance, context)
        nominal.append(point.bound if multiplier == math.inf else 0)
        return point

    monkeypatch.setattr(linear, "solve", interrupted)
    *_, last = Discovery(question).linear(context)
    assert last.bound >= max(nominal) * question.size > 0 == nominal[-1]
