"""Schedules, whole and fractional.

A *dock* is a demand on one of its days at one of its locations, the appendix's z. A *source* is a
demand with one of its suppliers, its w, and is named by its row in `Instance.sources`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.solver.solution import Floats

#: A share this near to 0 or 1 is the solver's way of writing 0 or 1.
NOISE = 1e-9


@dataclass(frozen=True)
class Docks:
    """Docks, each a row of `Instance.dates` and a location."""

    date: Ints
    location: Ints

    @classmethod
    def of(cls, instance: Instance, demands: Ints) -> "Docks":
        """Every dock of these demands that could earn anything."""
        dates, _ = instance.dates.rows(demands)
        cheapest = instance.sources.reduce(np.minimum, instance.sources.cost, np.inf)
        gains = instance.date_value[dates] > cheapest[instance.dates.demand[dates]]
        return cls.on(instance, dates[gains])

    @classmethod
    def on(cls, instance: Instance, dates: Ints) -> "Docks":
        """Every dock on these rows of `Instance.dates`."""
        places, owner = instance.places.rows(instance.dates.demand[dates])
        return cls(dates[owner], instance.places.item[places])

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, which: Ints | Bools | slice) -> "Docks":
        return Docks(self.date[which], self.location[which])

    def __add__(self, more: "Docks") -> "Docks":
        return Docks(np.r_[self.date, more.date], np.r_[self.location, more.location])

    def keys(self, instance: Instance) -> Ints:
        """A number that tells each dock from every other."""
        return self.date * len(instance.locations) + self.location

    def demands(self, instance: Instance) -> Ints:
        return instance.dates.demand[self.date]

    def slots(self, instance: Instance) -> Ints:
        return instance.slot(self.location, instance.dates.item[self.date])

    def use(self, instance: Instance) -> csr_array:
        """Docks × resources."""
        return instance.slot_use[self.slots(instance)]


def source_use(instance: Instance, sources: Ints) -> csr_array:
    """Sources × resources."""
    return one_hot(instance.first_supplier + instance.sources.item[sources], len(instance.capacity))


@dataclass(frozen=True)
class Schedule:
    """Shares of docks and sources. In a whole schedule every share is 1."""

    docks: Docks
    dock_share: Floats
    sources: Ints
    source_share: Floats

    @classmethod
    def whole(cls, docks: Docks, sources: Ints) -> "Schedule":
        """Both are put in the demands' order, so that the k-th dock goes with the k-th source."""
        ones = np.ones(len(sources))
        return cls(docks[np.argsort(docks.date)], ones, np.sort(sources), ones)

    @classmethod
    def empty(cls) -> "Schedule":
        none = np.zeros(0, dtype=np.int64)
        return cls.whole(Docks(none, none), none)

    def __add__(self, more: "Schedule") -> "Schedule":
        """Two whole schedules of different demands, together."""
        return Schedule.whole(self.docks + more.docks, np.r_[self.sources, more.sources])

    def __getitem__(self, which: Ints | Bools | slice) -> "Schedule":
        """Some deployments of a whole schedule."""
        return Schedule.whole(self.docks[which], self.sources[which])

    def demands(self, instance: Instance) -> Ints:
        return self.docks.demands(instance)

    def value(self, instance: Instance) -> float:
        """Summed exactly, for large costs may cancel."""
        saved = instance.unmet_cost[self.demands(instance)] * self.dock_share
        dock = instance.dates.cost[self.docks.date] * self.dock_share
        supply = instance.sources.cost[self.sources] * self.source_share
        return math.fsum(np.r_[saved, -dock, -supply].tolist())

    def paid(self, instance: Instance) -> Floats:
        """The share that is paid of each of the instance's `costs`."""
        unmet = 1.0 - np.bincount(self.demands(instance), self.dock_share, len(instance.demands))
        return np.r_[
            np.where(unmet > NOISE, unmet, 0.0),
            np.bincount(self.docks.date, self.dock_share, len(instance.dates.cost)),
            np.bincount(self.sources, self.source_share, len(instance.sources.cost)),
        ]

    def gaining(self, instance: Instance) -> "Schedule":
        """The deployments of a whole schedule that earn anything."""
        return self[instance.date_value[self.docks.date] > instance.sources.cost[self.sources]]

    def use(self, instance: Instance) -> Floats:
        """How much of each resource is taken."""
        docked = self.dock_share @ self.docks.use(instance)
        return docked + self.source_share @ source_use(instance, self.sources)
