"""The usual target, which rests on the nominal optimum."""

from dataclasses import dataclass

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.nominal import Cheapest, cheapest
from hedgehaul.problems.network.methods.options import MasterOptions


@dataclass(frozen=True)
class Target:
    """`value` follows from the cheapest design found, and `least` from the bound on its cost."""

    value: float
    least: float

    @property
    def proved(self) -> bool:
        return self.least >= self.value

    @classmethod
    def of(cls, network: Network, nominal: Cheapest) -> "Target":
        if network.target is not None:
            return cls(network.target, network.target)
        value = network.usual_target(nominal.design.nominal_cost)
        return cls(value, value if nominal.finished else network.usual_target(nominal.bound or 0.0))


def usual_target(network: Network, context: Context) -> Target:
    master = Master(Legs(network, MasterOptions()), context)
    return Target.of(network, cheapest(master, 0.0, context.remaining))
