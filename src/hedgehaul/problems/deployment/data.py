"""A deployment instance as arrays.

Location capacities, daily throughput limits and supplier stocks are all *resources*, numbered in
that order. A deployment takes one unit of each resource that it touches. A *slot* is a location on
a day.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, hstack

from hedgehaul.algorithms.gaps import SUBTRACTION_ROUNDING
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset
from hedgehaul.tables.notes import note
from hedgehaul.tables.time.calendar import Calendar

Names: TypeAlias = NDArray[np.object_] | Ints
_Index = TypeVar("_Index", int, Ints)

#: The typical value is at least this share of the largest, so that ratios to it stay in range.
_LEAST_TYPICAL = 1e-10
#: A count of deployments this near to a whole number is one, computed in a spreadsheet.
_NEARLY_WHOLE = 1e-9


@dataclass(frozen=True)
class Choices:
    """The days, locations or suppliers open to each demand: a row a choice, sorted by demand."""

    demand: Ints
    item: Ints
    cost: Floats
    demand_count: int

    @cached_property
    def starts(self) -> Ints:
        return np.searchsorted(self.demand, np.arange(self.demand_count + 1))

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    def rows(self, demands: Ints) -> tuple[Ints, Ints]:
        """The rows of these demands, and for each row its demand's position in `demands`."""
        counts = self.counts[demands]
        owner = np.repeat(np.arange(len(demands)), counts)
        return (self.starts[demands + 1] - np.cumsum(counts))[owner] + np.arange(len(owner)), owner

    def reduce(self, operation: np.ufunc, scores: Floats | Bools, empty: float) -> Floats:
        """`operation` over each demand's rows; `empty` where it has none."""
        result, some = np.full(self.demand_count, empty), self.counts > 0
        result[some] = operation.reduceat(scores, self.starts[:-1][some])
        return result

    def best(self, scores: Floats) -> tuple[Floats, Ints]:
        """Each demand's highest score and a row that has it; −∞ and −1 where it has no row."""
        top = self.reduce(np.maximum, scores, -np.inf)
        winners = np.flatnonzero(scores == top[self.demand])
        row = np.full(self.demand_count, -1)
        row[self.demand[winners]] = winners
        return top, row

    def of(self, demands: Ints) -> "Choices":
        rows, owner = self.rows(demands)
        return Choices(owner, self.item[rows], self.cost[rows], len(demands))


@dataclass(frozen=True)
class Instance:
    """`members` is groups × locations. `limit_group` and `limit_day` name each throughput limit."""

    demands: Names
    unmet_cost: Floats
    probability: Floats
    locations: Names
    suppliers: Names
    groups: Names
    days: Ints
    members: csr_array
    limit_group: Ints
    limit_day: Ints
    capacity: Floats
    dates: Choices
    places: Choices
    sources: Choices
    calendar: Calendar = field(default_factory=Calendar)

    @property
    def first_limit(self) -> int:
        return len(self.locations)

    @property
    def first_supplier(self) -> int:
        return len(self.locations) + len(self.limit_group)

    @property
    def uncertain(self) -> bool:
        return bool((self.probability < 1).any())

    @property
    def dock_count(self) -> int:
        """How many (demand, day, location) triples are allowed."""
        return int(self.dates.counts @ self.places.counts)

    @cached_property
    def date_value(self) -> Floats:
        """What each row of `dates` earns before the supplier is paid."""
        return self.unmet_cost[self.dates.demand] - self.dates.cost

    @cached_property
    def best_value(self) -> Floats:
        """What each demand would earn if nothing were scarce."""
        dock, supply = (c.reduce(np.minimum, c.cost, np.inf) for c in (self.dates, self.sources))
        return np.where(self.places.counts > 0, self.saving(dock, supply), 0.0)

    @cached_property
    def costs(self) -> Floats:
        """Every cost in one array: the unmet costs, then those of `dates` and of `sources`."""
        return np.r_[self.unmet_cost, self.dates.cost, self.sources.cost]

    @cached_property
    def typical_value(self) -> float:
        """The median `best_value` of the demands that are worth meeting."""
        values = self.best_value[self.best_value > 0]
        return float(max(np.median(values), values.max() * _LEAST_TYPICAL)) if len(values) else 1.0

    @cached_property
    def suits(self) -> csr_array:
        """Demands × locations: 1 where the location is open to the demand."""
        places, shape = self.places, (len(self.demands), len(self.locations))
        return csr_array((np.ones(len(places.item)), places.item, places.starts), shape)

    @cached_property
    def asked(self) -> Floats:
        """At most so many demands can ask for each resource."""
        at_location = np.bincount(self.places.item, minlength=len(self.locations))
        on_day = np.bincount(self.dates.item, minlength=len(self.days))
        at_group = self.members @ at_location
        at_limit = np.minimum(at_group[self.limit_group], on_day[self.limit_day])
        at_supplier = np.bincount(self.sources.item, minlength=len(self.suppliers))
        return np.r_[at_location, at_limit, at_supplier].astype(float)

    @cached_property
    def slot_use(self) -> csr_array:
        """Slots × resources: 1 where docking in the slot takes a unit of the resource."""
        slots = len(self.locations) * len(self.days)
        covered = self.members[self.limit_group].tocoo()
        slot = self.slot(covered.col.astype(np.int64), self.limit_day[covered.row])
        shape = (slots, len(self.limit_group) + len(self.suppliers))
        limits = csr_array((np.ones(len(slot)), (slot, covered.row)), shape=shape)
        space = one_hot(np.repeat(np.arange(len(self.locations)), len(self.days)), self.first_limit)
        return hstack([space, limits], format="csr")

    def slot(self, location: _Index, day: _Index) -> _Index:
        return location * len(self.days) + day

    def saving(self, dock: Floats, supply: Floats) -> Floats:
        """What meeting each demand saves at these costs, or else 0."""
        saved = self.unmet_cost - np.maximum(dock, supply) - np.minimum(dock, supply)
        return np.where(saved > SUBTRACTION_ROUNDING * self.unmet_cost, saved, 0.0)

    def open_choices(self, full: Bools) -> tuple[Bools, Bools]:
        """The rows of `dates`, and of `sources`, that can do without the `full` resources."""
        slots = (self.slot_use @ full == 0).reshape(len(self.locations), len(self.days))
        can_dock = (self.suits @ slots)[self.dates.demand, self.dates.item] > 0
        return can_dock, ~full[self.first_supplier + self.sources.item]

    def costing(self, costs: Floats) -> "Instance":
        """The instance with other `costs`."""
        unmet, dock, supply = np.split(costs, np.cumsum([len(self.demands), len(self.dates.cost)]))
        dates, sources = replace(self.dates, cost=dock), replace(self.sources, cost=supply)
        return replace(self, unmet_cost=unmet, dates=dates, sources=sources)

    def only(self, demands: Ints) -> "Instance":
        """The instance in which exactly these demands come."""
        return replace(
            self,
            demands=self.demands[demands],
            unmet_cost=self.unmet_cost[demands],
            probability=np.ones(len(demands)),
            dates=self.dates.of(demands),
            places=self.places.of(demands),
            sources=self.sources.of(demands),
        )


def positions(names: Names, wanted: ArrayLike) -> Ints:
    """Where each of `wanted` stands among `names`; −1 where it does not."""
    return pd.Index(names).get_indexer(pd.Index(wanted)).astype(np.int64)


def whole_counts(data: Dataset, table: str, column: str) -> Floats:
    """Deployments are whole, so rounding a capacity down loses no schedule."""
    given = data.tables[table][column].to_numpy(float)
    whole = np.floor(given + _NEARLY_WHOLE)
    if len(broken := np.flatnonzero(given > whole + _NEARLY_WHOLE)):
        note(
            f"{table}, {column}: {len(broken)} of the values are not whole numbers and are "
            f"rounded down, the first {given[broken[0]]:g}"
        )
    return whole
