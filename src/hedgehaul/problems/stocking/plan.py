"""A plan as arrays, as tables in the user's names, and back with every check."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.method import Plan
from hedgehaul.problems.stocking import sequential
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.releases import Releases
from hedgehaul.problems.stocking.rules import Rules, Term
from hedgehaul.problems.stocking.schema import PLAN
from hedgehaul.problems.stocking.zones import CENTRAL, Zones
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.names import unknown


@dataclass(frozen=True, eq=False)
class ItemPlan:
    """One item's base stock by warehouse. With no policy, the best dispatch follows from it."""

    stock: Ints
    policy: Zones | Releases | Rules | None = None


def stocked(items: Sequence[ItemPlan]) -> Bools:
    """The warehouses that hold anything."""
    return np.asarray(np.any([plan.stock > 0 for plan in items], axis=0))


def to_tables(instance: Instance, items: Sequence[ItemPlan]) -> Plan:
    """The plan that opens exactly the warehouses that hold stock."""
    sites, customers, opened = instance.warehouses, instance.customers, stocked(items)
    rows: dict[str, list[tuple[object, ...]]] = {table.name: [] for table in PLAN.tables}
    rows["warehouses"] += zip(sites, opened.tolist(), strict=True)
    for warehouse in np.flatnonzero(opened):
        for k, (item, plan) in enumerate(zip(instance.items, items, strict=True)):
            if instance.stockable[k, warehouse]:
                rows["stock"].append((sites[warehouse], item.name, int(plan.stock[warehouse])))
    for item, plan in zip(instance.items, items, strict=True):
        if isinstance(plan.policy, Zones):
            zones = _zone_rows(plan.policy, plan.stock)
            rows["zones"] += [(item.name, customers[j], slot, sites[i]) for j, slot, i in zones]
        elif isinstance(plan.policy, Releases):
            rows["releases"] += [
                (item.name, slot + 1, sites[i], int(units[i]))
                for slot, units in zip(plan.policy.starts, plan.policy.units, strict=True)
                for i in np.flatnonzero(plan.stock).tolist()
            ]
        elif isinstance(plan.policy, Rules):
            for slot, i, j, units, seen in plan.policy.terms:
                source = (None, None) if seen is None else (customers[seen[1]], seen[0] + 1)
                rows["rules"].append((item.name, customers[j], slot + 1, sites[i], units, *source))
    return {
        table.name: pd.DataFrame(rows[table.name], columns=[c.name for c in table.columns])
        for table in PLAN.tables
        if rows[table.name] or table.required
    }


def _zone_rows(zones: Zones, stock: Ints) -> list[tuple[int, int | None, int]]:
    """(customer, slot from 1 or None for all, warehouse), for the homes that have stock."""
    rows: list[tuple[int, int | None, int]] = []
    home = np.where(np.append(stock, 0)[zones.home] > 0, zones.home, CENTRAL)
    for customer, homes in enumerate(home.T):
        ordering = np.flatnonzero(zones.item.demand.high[:, customer])
        if len(set(homes[ordering])) == 1:
            rows.append((customer, None, homes[ordering[0]]))
        else:
            rows += [(customer, slot + 1, homes[slot]) for slot in ordering.tolist()]
    return [row for row in rows if row[2] != CENTRAL]


def from_tables(instance: Instance, plan: Plan) -> tuple[Bools, list[ItemPlan]]:
    """The open warehouses and each item's plan. Raises InfeasiblePlan."""
    try:
        tables = conform(Dataset(PLAN.problem, {}, dict(plan)), PLAN).tables
    except InputError as error:
        raise InfeasiblePlan(str(error)) from error
    reader = _Reader(instance, tables)
    stock, zones, rules = reader.stock(), reader.zones(), reader.rules()
    releases, items = reader.releases(stock), []
    for k, item in enumerate(instance.items):
        kinds = {"zones": k in zones, "releases": k in releases, "rules": k in rules}
        if len(given := [name for name, has in kinds.items() if has]) > 1:
            raise InfeasiblePlan(
                f"item {item.name!r} has both {given[0]} and {given[1]}; give one of them"
            )
        if k in rules and not _can_follow(instance, k, rules[k], stock[k]):
            raise InfeasiblePlan(
                f"on some demand in the set the rules of item {item.name!r} ship a negative "
                "amount, more than is ordered or more than is in stock"
            )
        items.append(ItemPlan(stock[k], zones.get(k) or releases.get(k) or rules.get(k)))
    opened = stocked(items)
    for row, (i,) in reader.rows("warehouses", "warehouse"):
        if opened[i] and not row.open:
            raise InfeasiblePlan(f"warehouse {row.warehouse!r} is closed but holds stock")
        opened[i] = row.open
    return opened, items


def _can_follow(instance: Instance, k: int, rules: Rules, stock: Ints) -> bool:
    """On the item's set, or on that of the quantile alone, for which a stored plan may be."""
    sets = rules.item.demand, *instance.quantile_sets[k : k + 1]
    return any(Rules(replace(rules.item, demand=own), rules.terms).hold(stock) for own in sets)


class _Reader:
    def __init__(self, instance: Instance, tables: dict[str, pd.DataFrame]) -> None:
        self._instance, self._tables = instance, tables
        self._places = {
            "warehouse": _places(instance.warehouses),
            "customer": _places(instance.customers),
            "item": _places([item.name for item in instance.items]),
        }

    def rows(self, table: str, *kinds: str) -> Iterator[tuple[SimpleNamespace, list[int]]]:
        """Each row, with the places of the names in these columns."""
        for cells in self._tables[table].to_dict("records"):
            row = SimpleNamespace(**{str(column): cell for column, cell in cells.items()})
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

    def releases(self, stock: Ints) -> dict[int, Releases]:
        by_slot: dict[int, dict[int, Ints]] = {}
        for row, (k, i) in self.rows("releases", "item", "warehouse"):
            own = by_slot.setdefault(k, {0: 0 * stock[k]})
            own.setdefault(self._slot("releases", row.slot), 0 * stock[k])[i] = row.units
        policies = {}
        for k, own in by_slot.items():
            item, starts = self._instance.items[k], tuple(sorted(own))
            units = np.array([own[slot] for slot in starts])
            for i in np.flatnonzero(units.sum(axis=0, dtype=float) > stock[k]).tolist():
                raise InfeasiblePlan(
                    f"releases: warehouse {self._instance.warehouses[i]!r} releases more of item "
                    f"{item.name!r} than its stock, {stock[k, i]}. Change its rows there too, or "
                    "delete all of the item's"
                )
            units[0] += stock[k] - units.sum(axis=0)
            policies[k] = Releases(item, starts, units)
            if policies[k].work > sequential.MAX_WORK:
                raise InfeasiblePlan(
                    f"releases: item {item.name!r} has too many levels of stock to dispatch "
                    "several slots from one release. Release it in every slot, or delete its rows"
                )
        return policies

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

    def _shipments(self, table: str) -> Iterator[tuple[SimpleNamespace, list[int]]]:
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
