"""The master problem, kept in the solver while scenarios are added."""

from collections.abc import Callable
from dataclasses import dataclass
from graphlib import CycleError
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.model import first_stage
from hedgehaul.solver.solution import Floats, SolverError


@dataclass(frozen=True)
class Found:
    """The solver's designs, best first, and its dual bound in the user's units."""

    designs: list[Design]
    bound: float | None
    finished: bool


class Master:
    """Minimises the nominal cost until a block gives it another objective.

    The solver's tolerances can let through a design that is late or fails `accepts` by a hair.
    Such a design is cut off, and the solve repeated.
    """

    def __init__(self, legs: Legs, context: Context) -> None:
        began = context.elapsed
        self.legs, self.context = legs, context
        self.accepts: Callable[[Design], bool] = lambda _: True
        self.model = first_stage(legs)
        self.model.objective = pyo.Objective(expr=self.model.nominal_cost)
        self.session = context.session(self.model)
        self.session.configure(heuristics=not legs.options.local_search)
        self._sits = self.session.columns(self.model.sits)
        self._blocks = 0
        self.building_seconds = context.elapsed - began

    def relax(self, seconds: float) -> float | None:
        """The optimum of the linear relaxation, if it is found in time."""
        model, session = self.model, self.session
        whole = np.concatenate([self._sits, *map(session.columns, (model.uses, model.vehicles))])
        session.set_integer(whole, False)
        bound = session.solve(max(seconds, 0.0)).bound
        session.set_integer(whole, True)
        return None if bound is None else bound * self.legs.unscaled.cost_unit

    def new_block(self) -> Any:
        """An empty block of the model, to be filled and then loaded into the session."""
        self._blocks += 1
        block = pyo.Block()
        self.model.add_component(f"block{self._blocks}", block)
        return block

    def solve(self, start: Design, gap: float, seconds: float) -> Found:
        deadline = self.context.elapsed + seconds
        while (left := min(deadline - self.context.elapsed, self.context.remaining)) > 0:
            seated = np.zeros(len(self._sits))
            seated[self.legs.seats(start)] = 1
            self.session.set_start(self._sits, seated)
            solution = self.session.solve(left, gap)
            if solution.status not in ("optimal", "limit"):
                raise SolverError(f"the master problem ended as {solution.status}")
            points = self.session.incumbents() if solution.objective is not None else []
            designs = [self._design(point) for point in points]
            if solution.status == "optimal" and designs[0] is None:
                self._forbid(self._seats(points[0]))
                continue
            unit = self.legs.unscaled.cost_unit
            bound = None if solution.bound is None else solution.bound * unit
            return Found([d for d in designs if d], bound, solution.status == "optimal")
        return Found([], None, False)

    def _forbid(self, seats: list[int]) -> None:
        block = self.new_block()
        block.cut = pyo.Constraint(expr=sum(self.model.sits[s] for s in seats) <= len(seats) - 1)
        self.session.load(block)

    def _seats(self, point: Floats) -> list[int]:
        return np.flatnonzero(point[self._sits] > 0.5).tolist()

    def _design(self, point: Floats) -> Design | None:
        try:
            design = self.legs.design(self._seats(point))
        except CycleError:
            return None
        travelled = sum(map(len, design.routes)) == len(self._seats(point))
        return design if travelled and design.on_time and self.accepts(design) else None
