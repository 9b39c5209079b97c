"""What to ship at the end of a slot, under a plan's policy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Ints
from hedgehaul.core.method import Plan, Policy
from hedgehaul.core.problem import Decider
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.dispatching import dispatcher
from hedgehaul.problems.stocking.plan import from_tables
from hedgehaul.problems.stocking.schema import CUSTOMER, ITEM, WAREHOUSE, units
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.schema import Column, Schema, Table

SITUATION = Schema(
    "stocking",
    (
        Column(
            "slot",
            "integer",
            "The slot that is ending, from 1; blank if a period has only one.",
            required=False,
            minimum=1,
        ),
    ),
    (
        Table(
            "on_hand",
            "The stock before this slot's shipments. A missing row is none.",
            (WAREHOUSE, ITEM, units("units", "The units on hand.")),
            key=("warehouse", "item"),
            matrix=("warehouse", "item", "units"),
        ),
        Table(
            "orders",
            "This period's orders; rows add up. Only rules on the history need earlier slots.",
            (
                CUSTOMER,
                ITEM,
                Column("slot", "integer", "Its slot; blank for this one.", False, minimum=1),
                units("quantity", "The units ordered."),
            ),
        ),
    ),
)


def example(instance: Instance, plan: Plan) -> Dataset:
    """The first slot, with the whole base stock and a demand that uses the budget."""
    orders = []
    for item in instance.items:
        demand = item.demand.worst(np.ones(item.demand.low.shape))[0]
        orders += [(instance.customers[j], item.name, demand[j]) for j in np.flatnonzero(demand)]
    return Dataset(
        "stocking",
        {"slot": 1},
        {
            "on_hand": plan["stock"],
            "orders": pd.DataFrame(orders, columns=["customer", "item", "quantity"]),
        },
    )


def decide(
    instance: Instance, plan: Plan, policy: Policy, situation: Dataset, context: Context
) -> Plan:
    """The local shipments, and the rest of the orders, which go to the central warehouse."""
    plans = from_tables(instance, plan)[1]
    base = np.array([own.stock for own in plans])
    now, held = _slot(instance, situation), situation.tables["on_hand"]
    orders = situation.tables["orders"].fillna({"slot": now}).astype({"slot": np.int64})
    names = pd.Index([item.name for item in instance.items])
    stored = names.get_indexer(held["item"]), _places(instance.warehouses, held["warehouse"])
    if faults := list(_faults(now, orders, held["units"].to_numpy(), base[stored])):
        raise InputError(faults)
    on_hand = np.zeros_like(base)
    on_hand[stored] = held["units"]
    seen = np.zeros((len(names), now, len(instance.customers)), dtype=np.int64)
    cells = names.get_indexer(orders["item"]), orders["slot"] - 1
    np.add.at(seen, (*cells, _places(instance.customers, orders["customer"])), orders["quantity"])
    local, central = [], []
    for k in np.flatnonzero(seen[:, -1].any(axis=1)).tolist():
        item = instance.items[k]
        shipped = dispatcher(item, plans[k]).dispatch(on_hand[k][None], seen[k][None])[0]
        rest = seen[k, -1] - shipped.sum(axis=0)
        for i, j in np.argwhere(shipped).tolist():
            local.append((instance.warehouses[i], instance.customers[j], item.name, shipped[i, j]))
        central += [(instance.customers[j], item.name, rest[j]) for j in np.flatnonzero(rest)]
    return {
        "local": pd.DataFrame(local, columns=["warehouse", "customer", "item", "units"]),
        "central": pd.DataFrame(central, columns=["customer", "item", "units"]),
    }


def _places(names: tuple[str, ...], column: pd.Series) -> Ints:
    return pd.Index(names).get_indexer(pd.Index(column))


def _slot(instance: Instance, situation: Dataset) -> int:
    last, given = instance.items[0].slots, situation.scalars.get("slot")
    if given is None and last > 1:
        cause = f"the setting is missing: say which of the {last} slots is ending"
        raise InputError([Fault(cause, column="slot")])
    if (now := int(given or 1)) > last:
        raise InputError([Fault(f"{now} is after the last slot, {last}", column="slot")])
    return now


def _faults(now: int, orders: pd.DataFrame, held: Ints, base: Ints) -> Iterator[Fault]:
    for row in np.flatnonzero(orders["slot"] > now).tolist():
        yield Fault(f"the order is from after this slot, {now}", "orders", row, "slot")
    for row in np.flatnonzero(held > base).tolist():
        cause = (
            f"{held[row]} is more than the plan's base stock, {base[row]}. The plan has no rule "
            f"for the surplus: enter {base[row]}"
        )
        yield Fault(cause, "on_hand", row, "units")


DECIDER = Decider(SITUATION, example, decide)
