"""The nominal optimum, and the usual target that rests on it."""

from dataclasses import dataclass

from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.methods.workshop import Workshop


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
    design: Design
    bound: float
    finished: bool

    @property
    def target(self) -> Target:
        """The instance's own target, or else the usual one. Solve to a gap of 0 for this."""
        network = self.design.network
        if network.target is not None:
            return Target(network.target, network.target)
        value = network.usual_target(self.design.nominal_cost)
        return Target(value, value if self.finished else network.usual_target(self.bound))


def cheapest(workshop: Workshop, start: Design, gap: float, seconds: float) -> Cheapest:
    """Call it before the master is given another objective."""
    deadline = workshop.context.elapsed + seconds
    if workshop.master is None:
        return Cheapest(start, min(workshop.floor, start.nominal_cost), False)
    found = workshop.master.solve(start, gap, deadline - workshop.context.elapsed)
    design = min([*found.designs, start], key=lambda design: design.nominal_cost)
    bound = workshop.floor if found.bound is None else max(workshop.floor, found.bound)
    return Cheapest(design, min(bound, design.nominal_cost), found.finished)
