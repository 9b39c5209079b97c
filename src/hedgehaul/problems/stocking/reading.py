"""A plan's tables, checked against the instance and turned back into arrays."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hedgehaul.problems.evaluation import InfeasiblePlan
from hedgehaul.problems.method import Plan
from hedgehaul.problems.stocking.demand import Bools, Ints
from hedgehaul.problems.stocking.instance import Instance
from hedgehaul.problems.stocking.plan import ItemPlan, stocked
from hedgehaul.problems.stocking.rules import Rules, Term
from hedgehaul.problems.stocking.schema import PLAN
from hedgehaul.problems.stocking.zones import CENTRAL, Zones
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.names import unknown


def from_tables(instance: Instance, plan: Plan) -> tuple[Bools, list[ItemPlan]]:
    """The open warehouses and each item's plan. Raises InfeasiblePlan."""
    try:
        tables = conform(Dataset(PLAN.problem, {}, dict(plan)), PLAN).tables
    except InputError as error:
        raise InfeasiblePlan(str(error)) from error
    reader = _Reader(instance, tables)
    stock, zones, rules = reader.stock(), reader.zones(), reader.rules()
    items = []
    for k, item in enumerate(instance.items):
        if k in zones and k in rules:
            raise InfeasiblePlan(f"item {item.name!r} has both zones and rules; give one of them")
        if k in rules and not rules[k].hold(stock[k]):
            raise InfeasiblePlan(
                f"on some demand in the set the rules of item {item.name!r} ship a negative "
                "amount, more than is ordered or more than is in stock"
            )
        items.append(ItemPlan(stock[k], zones.get(k) or rules.get(k)))
    opened = stocked(items)
    for row, (i,) in reader.rows("warehouses", "warehouse"):
        if opened[i] and not row.open:
            raise InfeasiblePlan(f"warehouse {row.warehouse!r} is closed but holds stock")
        opened[i] = row.open
    return opened, items


class _Reader:
    def __init__(self, instance: Instance, tables: dict[str, pd.DataFrame]) -> None:
        self._instance, self._tables = instance, tables
        self._places = {
            "warehouse": _places(instance.warehouses),
            "customer": _places(instance.customers),
            "item": _places([item.name for item in instance.items]),
        }

    def rows(self, table: str, *kinds: str) -> Iterator[tuple[Any, list[int]]]:
        """Each row, with the places of the names in these columns."""
        for row in self._tables[table].itertuples():
            yield row, [self._place(table, kind, getattr(row, kind)) for kind in kinds]

    def stock(self) -> Ints:
        stock = np.zeros(self._instance.stockable.shape, dtype=np.int64)
        for row, (k, i) in self.rows("stock", "item", "warehouse"):
            if row.units and not self._instance.stockable[k, i]:
                raise InfeasiblePlan(
                    f"warehouse {row.warehouse!r} cannot stock item {row.item!r}: "
                    "it has no holding cost"
                )
            stock[k, i] = row.units
        return stock

    def zones(self) -> dict[int, Zones]:
        items = self._instance.items
        homes: dict[int, Ints] = {}
        for row, (k, i, j) in self._shipments("zones"):
            home = homes.setdefault(k, np.full(items[k].demand.low.shape, CENTRAL))
            slots = slice(None) if pd.isna(row.slot) else self._slot("zones", row.slot)
            if np.any((home[slots, j] != CENTRAL) & (home[slots, j] != i)):
                raise InfeasiblePlan(
                    f"zones: customer {row.customer!r} has two warehouses for item {row.item!r} "
                    "in one slot"
                )
            home[slots, j] = i
        return {k: Zones(items[k], home) for k, home in homes.items()}

    def rules(self) -> dict[int, Rules]:
        terms: dict[int, list[Term]] = {}
        for row, (k, i, j) in self._shipments("rules"):
            slot, seen = self._slot("rules", row.slot), None
            if not pd.isna(row.seen_customer):
                when = slot if pd.isna(row.seen_slot) else int(row.seen_slot) - 1
                if when > slot:
                    raise InfeasiblePlan(
                        f"rules: a shipment to {row.customer!r} in slot {slot + 1} "
                        f"looks ahead to slot {when + 1}"
                    )
                seen = (when, self._place("rules", "customer", row.seen_customer))
            terms.setdefault(k, []).append(Term(slot, i, j, int(row.units), seen))
        return {k: Rules(self._instance.items[k], own) for k, own in terms.items()}

    def _shipments(self, table: str) -> Iterator[tuple[Any, list[int]]]:
        for row, (k, i, j) in self.rows(table, "item", "warehouse", "customer"):
            if np.isinf(self._instance.items[k].lane_cost[i, j]):
                raise InfeasiblePlan(
                    f"{table}: there is no lane from {row.warehouse!r} to {row.customer!r} "
                    f"for item {row.item!r}"
                )
            yield row, [k, i, j]

    def _place(self, table: str, kind: str, name: str) -> int:
        if name not in self._places[kind]:
            raise InfeasiblePlan(f"{table}: {unknown(kind, name, list(self._places[kind]))}")
        return self._places[kind][name]

    def _slot(self, table: str, slot: float) -> int:
        if slot > (last := self._instance.items[0].slots):
            raise InfeasiblePlan(f"{table}: slot {slot:.0f} is after the last one, {last}")
        return int(slot) - 1


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}
