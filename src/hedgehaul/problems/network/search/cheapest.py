"""The nominal optimum, and the usual target that rests on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from hedgehaul.algorithms.scaling import unit_for
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.fragility import meets
from hedgehaul.problems.network.master.costs import (
    HIGH_CEILING,
    LOW_CEILING,
    NOISE,
    SIZE,
    avoidable_time,
    unavoidable_cost,
)
from hedgehaul.problems.network.master.formulation import Formulation
from hedgehaul.problems.network.master.solving import Master, settled
from hedgehaul.problems.network.relaxation.discovery import Question
from hedgehaul.problems.network.search.heuristic import Heuristic
from hedgehaul.problems.network.search.narrowing import narrow

#: Seconds that are kept for ending a search and writing its plan.
_RESERVE_A_COMMODITY = 8e-4


@dataclass(frozen=True)
class Target:
    """`value` follows from the cheapest design found, and `least` from the bound on its cost."""

    value: float
    least: float

    @property
    def proved(self) -> bool:
        return self.least >= self.value


@dataclass(frozen=True)
class Cheapest:
    """The cheapest design found, a bound on the nominal optimum, and the master that gave it."""

    design: Design
    bound: float
    finished: bool = False
    master: Master | None = None

    @property
    def target(self) -> Target:
        """The instance's own target, or else the usual one."""
        network = self.design.network
        if network.target is not None:
            return Target(network.target, network.target)
        value = network.usual_target(self.design.nominal_cost)
        return Target(value, min(network.usual_target(self.bound), value))


def path_bound(network: Network) -> float:
    """A bound on the nominal cost: each commodity's cheapest path, in the fullest vehicles."""
    arcs, commodities = network.arcs, network.commodities
    offered = commodities.quantity @ network.usable
    fullest = np.where(offered > 0, np.minimum(arcs.capacity, offered), arcs.capacity)
    by_unit = arcs.unit_cost + arcs.fixed_cost / fullest
    allowed = avoidable_time(network) - network.tolerance
    total = unavoidable_cost(network)
    for k, window in enumerate(network.windows):
        # Travelling saves waiting; count as much of that as leaves no arc with a negative cost.
        by_time = (by_unit / arcs.travel_time)[window.usable].min()
        holding = min(commodities.holding_cost[k], by_time) * commodities.has_due[k]
        graph = network.graph((by_unit - holding * arcs.travel_time).clip(min=0), window.usable)
        path = dijkstra(graph, indices=commodities.origin[k])[commodities.destination[k]]
        total += commodities.quantity[k] * (path + holding * allowed[k])
    return float(total)


class _Nominal:
    """The `Incumbent` whose criterion is the nominal cost. The gap is on the avoidable part."""

    estimate = None

    def __init__(self, start: Design, gap: float, until: Callable[[Cheapest], bool]) -> None:
        self.best, self.gap, self._until = Cheapest(start, path_bound(start.network)), gap, until
        self.unavoidable = unavoidable_cost(start.network)
        self.reserve = _RESERVE_A_COMMODITY * len(start.routes)
        self.report: Callable[[float], None] = lambda _: None
        #: Whether a design ends the search, whatever the gap.
        self.suffices: Callable[[Design], bool] = lambda _: False

    @property
    def design(self) -> Design:
        return self.best.design

    @property
    def size(self) -> float:
        return max(self.design.nominal_cost - self.unavoidable, self.design.rounding)

    @property
    def noise(self) -> float:
        return self.design.rounding + NOISE * unit_for(self.size, SIZE)

    @property
    def closed(self) -> bool:
        return self.closes(self.best, self.noise)

    def closes(self, best: Cheapest, noise: float) -> bool:
        allowed = self.gap * (best.bound - self.unavoidable) + 2 * noise
        near = best.design.nominal_cost - best.bound <= allowed
        return self.suffices(best.design) or (near and self._until(best))

    def question(self) -> Question:
        return Question(self.design.network, self.size, self.gap)

    def offer(self, designs: list[Design]) -> bool:
        design = min(designs, key=lambda one: one.nominal_cost)
        if better := design.nominal_cost < self.design.nominal_cost:
            self.best = replace(self.best, design=design)
        return better

    def prove(self, bound: float) -> None:
        self.best = replace(self.best, bound=max(self.best.bound, bound - self.design.rounding))
        self.report(self.best.bound)


def cheapest(formulation: Formulation, heuristic: Heuristic, gap: float) -> Cheapest:
    """Solve to a gap, and report the bound as it rises."""
    nominal = _Nominal(heuristic.first_design(), gap, lambda _: True)
    nominal.report = formulation.context.report
    return _solve(nominal, formulation, heuristic)


def for_target(formulation: Formulation, heuristic: Heuristic, start: Design) -> Cheapest:
    """The nominal optimum, as exactly as the target takes; or any design that meets a given one."""
    network, given = formulation.network, formulation.network.target

    def decided(found: Cheapest) -> bool:
        if given is None:  # Only with no margin can the solver's noise matter.
            return network.target_margin > 0 or found.target.proved
        return found.bound > given

    nominal = _Nominal(start, 0.0, decided)
    nominal.suffices = lambda design: given is not None and meets(design, given)
    return _solve(nominal, formulation, heuristic)


def _solve(nominal: _Nominal, formulation: Formulation, heuristic: Heuristic) -> Cheapest:
    if narrow(nominal, formulation, heuristic) and nominal.closed:
        bound = settled(nominal.best.bound, nominal.design.nominal_cost, nominal.noise)
        return Cheapest(nominal.design, bound, finished=True)
    found = _by_master(nominal, formulation, heuristic.master_seconds)
    if found.finished:
        return found
    seconds = formulation.context.remaining - nominal.reserve
    seconds = seconds if formulation.more_time_helps else math.inf
    return replace(found, design=heuristic.last_design(found.design, seconds))


def _by_master(nominal: _Nominal, formulation: Formulation, seconds: float) -> Cheapest:
    context, unavoidable = formulation.context, formulation.unavoidable
    deadline, ceiling = context.elapsed + seconds, LOW_CEILING
    best, gap = nominal.best, nominal.gap
    understated: Design | None = None
    in_time, excluded = True, math.inf  # the least cost of an excluded design
    while True:
        master, cost = best.master, best.design.nominal_cost
        size = max(cost - unavoidable, best.design.rounding)
        master = master if master and master.costs.suit(size) else None
        noise = best.design.rounding + (NOISE * master.costs.unit if master else 0.0)
        if nominal.closes(best, noise):
            return replace(best, bound=settled(best.bound, cost, noise), finished=True)
        if not in_time or best.bound >= cost:
            formulation.beyond_proof = master is not None and master.exhausted
            return replace(best, finished=best.bound >= cost)
        if master and master.costs.may_rise:
            master, ceiling = None, HIGH_CEILING
        if master and understated:
            master.exclude(understated)
            excluded = min(excluded, understated.nominal_cost)
        master = master or formulation.master(size, ceiling)
        if master is None:
            return best
        found = master.solve(best.design, gap, deadline - context.elapsed, master.costs.unit)
        design = min([best.design, *found.designs], key=lambda one: one.nominal_cost)
        bound = min(unavoidable + found.bound - design.rounding, excluded)
        best = Cheapest(design, max(best.bound, bound), master=master)
        in_time, understated = found.finished, next(iter(found.designs), None)
