"""A plan as arrays, and as tables in the user's names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgehaul.problems.method import Plan
from hedgehaul.problems.stocking.demand import Bools, Ints
from hedgehaul.problems.stocking.instance import Instance
from hedgehaul.problems.stocking.rules import Rules
from hedgehaul.problems.stocking.schema import PLAN
from hedgehaul.problems.stocking.zones import CENTRAL, Zones


@dataclass(frozen=True, eq=False)
class ItemPlan:
    """One item's base stock by warehouse. With no policy, the best dispatch follows from it."""

    stock: Ints
    policy: Zones | Rules | None = None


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
