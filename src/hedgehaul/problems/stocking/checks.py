"""Faults that involve more than one cell of an instance."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hedgehaul.problems.stocking.item import Item
from hedgehaul.tables.dataset import Dataset, Fault
from hedgehaul.tables.limits import MAGNITUDE

MAX_CELLS = 30_000_000  # of one dense array: 240 MB
_MAX_SUM = 4e18  # units; twice this still fits a 64-bit integer


def slot_count(data: Dataset) -> int:
    """The last slot that any table mentions."""
    tables = (data.tables[name] for name in ("demand", "budgets", "orders", "rates"))
    return max((int(table["slot"].max()) for table in tables if len(table)), default=1)


def period_count(orders: pd.DataFrame) -> int:
    """Of orders whose periods are numbered from 0."""
    return int(orders["period"].max()) + 1 if len(orders) else 0


def faults(data: Dataset) -> Iterator[Fault]:
    tables = data.tables
    demand, budgets, orders = tables["demand"], tables["budgets"], tables["orders"]
    for name in ("warehouses", "central"):
        if tables[name].empty:
            yield Fault("the table has no rows", name)
    if demand.empty and orders.empty:
        yield Fault("there is no demand: give ranges here, or past orders in 'orders'", "demand")
    if demand.empty and not budgets.empty:
        yield Fault(
            "budgets need the table 'demand'; with 'orders' alone they are estimated", "budgets"
        )
    for row in np.flatnonzero(demand["low"] > demand["high"]).tolist():
        low, high = demand["low"].iloc[row], demand["high"].iloc[row]
        yield Fault(f"low, {low:.0f}, is above high, {high:.0f}", "demand", row, "low")
    for name, column in (("demand", "high"), ("orders", "quantity"), ("rates", "trials")):
        sums = tables[name][column].astype(float).groupby(tables[name]["item"]).sum()
        for item in sums.index[sums > _MAX_SUM]:
            yield Fault(f"item {item!r} adds up to more than {_MAX_SUM:g}", name, column=column)
    least = demand.groupby(["item", "slot"])["low"].sum().to_dict()
    for row, (item, slot, total) in enumerate(budgets[["item", "slot", "total"]].to_numpy()):
        if total < (needed := least.get((item, slot), 0)):
            cause = f"the budget, {total:.0f}, is below the sum of the slot's lows, {needed:.0f}"
            yield Fault(cause, "budgets", row, "total")
    for name in ("demand", "orders", "rates"):
        yield from _unmatched(data, name, "central", "customer")
    yield from _unmatched(data, "lanes", "holding", "warehouse")
    central = tables["central"]
    cells = slot_count(data) * central["customer"].nunique()
    for what, count in (
        ("warehouses × items", len(tables["warehouses"]) * central["item"].nunique()),
        ("past periods", period_count(orders)),
    ):
        if count * cells > MAX_CELLS:
            yield Fault(
                f"too large: {what} × customers × slots is {count * cells:,}, "
                f"and the limit is {MAX_CELLS:,}"
            )


def excessive_demand(items: Sequence[Item], table: str) -> Iterator[Fault]:
    """Demand whose stock a plan's table could not hold."""
    for item in items:
        if item.demand.largest_total > MAGNITUDE:
            yield Fault(
                f"a period's demand for item {item.name!r} can pass the limit of {MAGNITUDE:g} "
                "units: give budgets, or count in larger units",
                table,
            )


def _unmatched(data: Dataset, name: str, costs: str, owner: str) -> Iterator[Fault]:
    """The first row for each pair of owner and item that has no row in the table of costs."""
    if data.tables[name].empty:
        return
    pairs = data.tables[name][[owner, "item"]].drop_duplicates()
    known = pd.MultiIndex.from_frame(data.tables[costs][[owner, "item"]])
    for row, who, item in pairs[~pd.MultiIndex.from_frame(pairs).isin(known)].itertuples():
        cause = f"'{costs}' has no cost for {owner} {who!r} and item {item!r}"
        yield Fault(cause, name, int(row), "item")
