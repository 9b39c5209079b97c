"""A stocking instance as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from hedgehaul.core.arrays import Bools
from hedgehaul.problems.stocking.demand import DemandSet
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.sources import Source
from hedgehaul.solver.solution import Floats

#: A set that holds no more past periods than this says little of an ordinary one.
_LOW_COVERAGE = 0.5


class Coverage(NamedTuple):
    """Of the past `periods`, the share in the set.

    `whole` is for all items at once. The others are means over the `items` that have been ordered:
    `by_item` of all periods, and `with_orders` of those in which the item was ordered.
    """

    periods: int
    items: int
    whole: float
    by_item: float
    with_orders: float

    @property
    def low(self) -> bool:
        """Items are planned for apart, so many of them do not make the coverage low."""
        return min(self.by_item, self.with_orders) <= _LOW_COVERAGE

    def in_words(self, percent: Callable[[float], str]) -> str:
        """What the set "covers" of one item's orders."""
        periods = f"{self.periods:,} past period{'s' * (self.periods > 1)}"
        text = f"{percent(self.by_item)} of the {periods}"
        text += " for an average item" * (self.items > 1 and self.whole < 1)
        if percent(self.with_orders) != percent(self.by_item):
            text += f", and {percent(self.with_orders)} of the periods with an order"
        return text


@dataclass(frozen=True, eq=False)
class Instance:
    warehouses: tuple[str, ...]
    customers: tuple[str, ...]
    fixed_cost: Floats
    items: tuple[Item, ...]
    stockable: Bools  # [item, warehouse]
    sources: tuple[Source, ...]  # of each item's fresh demand
    late: Bools  # [item, warehouse, customer], the central warehouse last
    warehouse_places: Floats  # [warehouse, x and y]; NaN where not given
    customer_places: Floats
    coverage: Coverage | None = None  # None without past orders
    #: Where the sets cover slow movers, each item's by the quantile alone.
    quantile_sets: tuple[DemandSet, ...] = ()

    def enclosing_box(self) -> "Instance":
        items = (replace(item, demand=item.demand.enclosing_box()) for item in self.items)
        return replace(self, items=tuple(items))
