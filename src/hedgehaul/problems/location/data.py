"""A location instance as arrays."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hedgehaul.core.arrays import Bools
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.time.calendar import Calendar

#: What changes the model. Products and lanes from coordinates only fill its arrays.
FEATURES = ("cost", "must_open", "existing_capacity", "min_facilities", "max_facilities")


@dataclass(frozen=True, eq=False)
class Instance:
    """Costs are by facility, `lane_cost` by facility and customer, demand by period and customer.

    A customer counts once for each product that it buys, and `buys` has the two names. A missing
    lane costs infinity, and so does a shortage that is not allowed. A position that was not given
    is NaN. Where `in_km`, the positions are on a map that was made from coordinates.
    """

    facilities: tuple[str, ...]
    customers: tuple[str, ...]
    periods: tuple[int, ...]
    price: Floats
    fixed_cost: Floats
    capacity_cost: Floats
    production_cost: Floats
    max_capacity: Floats
    lane_cost: Floats
    nominal: Floats
    deviation: Floats
    budget: float
    facility_position: Floats
    customer_position: Floats
    calendar: Calendar = field(default_factory=Calendar)
    objective: str = "profit"
    shortage_cost: float = math.inf
    min_facilities: int = 0
    max_facilities: float = math.inf
    must_open: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    existing_capacity: Floats = field(default_factory=lambda: np.zeros(0))
    buys: tuple[tuple[str, str], ...] = ()
    in_km: bool = False

    def __post_init__(self) -> None:
        for name in ("must_open", "existing_capacity"):
            if not len(empty := getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.facilities), empty.dtype))
        if not self.buys:
            object.__setattr__(self, "buys", tuple((name, "") for name in self.customers))

    @property
    def uses_features(self) -> tuple[str, ...]:
        used = (
            self.is_cost,
            self.must_open.any(),
            self.existing_capacity.any(),
            self.min_facilities > 0,
            self.max_facilities < len(self.facilities),
        )
        return tuple(name for name, is_used in zip(FEATURES, used, strict=True) if is_used)

    @property
    def is_cost(self) -> bool:
        return self.objective == "cost"

    @property
    def adverse_shift(self) -> Floats:
        """What a whole deviation in the harmful direction adds to each demand."""
        return self.deviation if self.is_cost else -self.deviation

    @property
    def highest(self) -> Floats:
        """Each demand's highest in the set."""
        return self.nominal + min(self.budget, 1.0) * self.deviation

    @property
    def must_serve(self) -> bool:
        return self.is_cost and math.isinf(self.shortage_cost)

    @property
    def unit_cost(self) -> Floats:
        """Of making and delivering, by facility and customer."""
        return self.production_cost[:, None] + self.lane_cost

    def building_cost(self, capacity: Floats) -> Floats:
        return self.capacity_cost * np.maximum(capacity - self.existing_capacity, 0.0)

    def customer_columns(
        self, customers: NDArray[np.intp] | slice = slice(None)
    ) -> dict[str, object]:
        """A table's column `customer`, and `product` where the instance has products."""
        names, products = np.array(self.buys, dtype=object).T
        by_product = {"product": products[customers]} if any(products) else {}
        return {"customer": names[customers], **by_product}


def usable_capacity(limit: Floats, lanes: Bools, demand: Floats) -> Floats:
    """Each facility's `limit`, or the most that its `lanes` carry in a period if that is less."""
    return np.minimum(limit, (lanes @ demand.T).max(axis=1))


def open_sites(capacity: Floats, must_open: Bools, fixed_cost: Floats, fewest: int) -> Bools:
    """Those with capacity, those that must open, and the cheapest others that make up `fewest`."""
    opened = (capacity > 0) | must_open
    others = np.flatnonzero(~opened)
    wanted = max(fewest - int(opened.sum()), 0)
    opened[others[np.argsort(fixed_cost[others], kind="stable")[:wanted]]] = True
    return opened
