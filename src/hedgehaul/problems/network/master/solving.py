"""The master problem, kept in the solver while scenarios and cuts are added.

It is a relaxation: its clock, costs and loads never overstate a design. A design that it still
understates is excluded by a no-good cut (Balas and Jeroslow, "Canonical cuts on the unit
hypercube", SIAM Journal on Applied Mathematics 23(1), 1972), so no tolerance decides a result.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from graphlib import CycleError

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import crossed, forgiven
from hedgehaul.problems.network.data import RATIO_ROUNDING
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.master.costs import NOISE, Costs
from hedgehaul.problems.network.master.legs import Legs
from hedgehaul.problems.network.master.model import Block, first_stage
from hedgehaul.solver.solution import Floats

#: A master that needs more no-good cuts is only listing designs, of which there are too many.
MOST_EXCLUSIONS = 256
#: A solve that stops before this share of its time has passed was stopped by something else.
_EARLY = 0.9


@dataclass(frozen=True)
class Found:
    """The solver's designs, best first, and its dual bound less its noise, in the user's units."""

    designs: list[Design]
    bound: float
    finished: bool


def settled(lower: float, upper: float, noise: float) -> float:
    """The lower bound, or the upper where they differ by noise alone. A real crossing stays."""
    near = upper - lower <= forgiven(noise, upper)
    return upper if near and not crossed(lower, upper) else lower


class Master:
    """Minimises the nominal cost, less the unavoidable, until a block gives another objective."""

    def __init__(self, legs: Legs, costs: Costs, context: Context) -> None:
        began = context.elapsed
        self.legs, self.costs, self.context = legs, costs, context
        self.accepts: Callable[[Design], bool] = lambda _: True
        self.model = first_stage(legs, costs)
        self.model.objective = pyo.Objective(expr=self.model.nominal_cost)
        self.session = context.session(self.model)
        self.session.configure(heuristics=not legs.options.local_search)
        self.excluded: set[tuple[int, ...]] = set()
        #: Whether one of the user's solver options, and not the clock, ended the last solve.
        self.stopped = False
        self._assigned = self.session.columns(self.model.assigned)
        self._vehicles = self.session.columns(self.model.vehicles)
        self._blocks = 0
        self.building_seconds = context.elapsed - began

    @property
    def exhausted(self) -> bool:
        return len(self.excluded) >= MOST_EXCLUSIONS

    def new_block(self, kind: str) -> Block:
        """An empty block of the model, to be filled and then loaded into the session."""
        self._blocks += 1
        block = pyo.Block()
        self.model.add_component(f"{kind}{self._blocks}", block)
        return block

    def relax(self, seconds: float) -> float:
        """A bound from the linear relaxation, or 0 if it is not solved in time."""
        session = self.session
        whole = np.concatenate([self._assigned, self._vehicles, session.columns(self.model.uses)])
        session.set_integer(whole, False)
        bound = session.solve(max(seconds, 0.0)).bound
        session.set_integer(whole, True)
        return 0.0 if bound is None else (bound - NOISE) * self.costs.unit

    def solve(self, start: Design, gap: float, seconds: float, unit: float) -> Found:
        """Solve among the designs that are not excluded. `unit` is that of the objective."""
        context, session = self.context, self.session
        deadline = context.elapsed + seconds
        chosen = self.legs.assignments(start.dispatches)
        designs: list[Design] = []
        bound, self.stopped = -math.inf, False
        while (left := min(deadline - context.elapsed, context.remaining)) > 0:
            if self.exhausted:
                break
            if tuple(chosen) not in self.excluded:
                session.set_start(self._assigned, np.isin(range(len(self._assigned)), chosen) * 1.0)
            began = context.elapsed
            solution = session.solve(left, gap)
            early = context.elapsed - began < _EARLY * left and not context.expired
            if solution.status == "infeasible" and tuple(chosen) in self.excluded:
                return Found(designs, math.inf, True)
            if solution.status not in ("optimal", "limit"):
                raise session.failure("the master problem", solution)
            if solution.bound is not None:
                bound = max(bound, (solution.bound - NOISE) * unit)
            points = session.incumbents() if solution.objective is not None else []
            found = [self._design(point) for point in points]
            designs = [design for design in found if design] + designs
            self.stopped = solution.status == "limit" and early
            if solution.status == "limit" and not (early and found):
                break
            if found[0] is None:
                self._exclude(self._chosen(points[0]))
            elif not self._cut_overloads(found[0], points[0][self._vehicles].round()):
                return Found(designs, bound, not self.stopped)
        return Found(designs, bound, False)

    def exclude(self, design: Design) -> None:
        self._exclude(self.legs.assignments(design.dispatches))

    def _exclude(self, chosen: list[int]) -> None:
        self.excluded.add(tuple(chosen))
        block = self.new_block("exclusion")
        kept = sum(self.model.assigned[index] for index in chosen)
        block.no_good = pyo.Constraint(expr=kept <= len(chosen) - 1)
        self.session.load(block)

    def _cut_overloads(self, design: Design, vehicles: Floats) -> bool:
        """Make the master count the design's vehicles as the evaluator does, if it did not."""
        legs, model, block = self.legs, self.model, None
        for dispatch, total in zip(design.dispatches, design.vehicles, strict=True):
            aboard = legs.members(dispatch)
            leader, loaded = aboard[0], [leg for leg in aboard if legs.part_load[leg]]
            needed = int(min(total - legs.full_vehicles[aboard].sum(), len(loaded)))
            if vehicles[leader] >= needed or not self.costs.vehicle[leader]:
                continue
            if block is None:
                block = self.new_block("overload")
                block.cover, block.extended_cover = pyo.ConstraintList(), pyo.ConstraintList()
            absent = sum(1 - model.assigned[legs.assignment[leader, leg]] for leg in loaded)
            block.cover.add(model.vehicles[leader] >= needed * (1 - absent))

            # However many of these loads and of larger ones travel together, and behind whichever
            # leader, each takes at least this share of a vehicle.
            on_arc, largest = legs.on_arc[dispatch.arc], legs.part_load[loaded].max()
            alike = [leg for leg in on_arc if leg in loaded or legs.part_load[leg] >= largest]
            rounding = 2 * RATIO_ROUNDING * (legs.full_vehicles[on_arc].sum() + len(on_arc))
            least = np.ceil(np.sort(legs.part_load[alike]).cumsum() - rounding)
            share = float((least / np.arange(1, len(alike) + 1)).min())
            for other in on_arc:
                led = [legs.assignment[other, g] for g in alike if (other, g) in legs.assignment]
                if share * len(led) > 1:
                    count = sum(model.assigned[index] for index in led)
                    block.extended_cover.add(model.vehicles[other] >= share * count)
        if block is not None:
            self.session.load(block)
        return block is not None

    def _chosen(self, point: Floats) -> list[int]:
        return np.flatnonzero(point[self._assigned] > 0.5).tolist()

    def _design(self, point: Floats) -> Design | None:
        """None for what is late, circular or not accepted, and got through by a tolerance."""
        try:
            design = self.legs.design(self._chosen(point))
        except CycleError:
            return None
        travelled = sum(map(len, design.routes)) == len(self._chosen(point))
        return design if travelled and design.on_time and self.accepts(design) else None
