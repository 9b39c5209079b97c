"""A plan in the user's names and units."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import LAST_DIGITS
from hedgehaul.core.arrays import Bools
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.method import Plan
from hedgehaul.problems.location.data import Instance, open_sites
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Fault
from hedgehaul.tables.names import unknown


class Sites(NamedTuple):
    """A plan, by facility. One may be open with no capacity."""

    opened: Bools
    capacity: Floats

    def investment(self, instance: Instance) -> Floats:
        return instance.fixed_cost * self.opened + instance.building_cost(self.capacity)


def completed(instance: Instance, capacity: Floats) -> Sites:
    """With the sites that the rules add, and all the existing capacity of those that are open."""
    opened = open_sites(capacity, instance.must_open, instance.fixed_cost, instance.min_facilities)
    return Sites(opened, np.maximum(capacity, instance.existing_capacity * opened))


def to_tables(instance: Instance, capacity: Floats) -> Plan:
    opened, capacity = completed(instance, capacity)
    table = pd.DataFrame({"facility": instance.facilities, "capacity": capacity})
    return {"capacities": table.assign(open=opened) if opened[capacity == 0].any() else table}


def from_tables(instance: Instance, plan: Plan) -> Sites:
    """Raises InfeasiblePlan."""
    number = {name: i for i, name in enumerate(instance.facilities)}
    table, faults = plan["capacities"], []
    opened, capacity = np.zeros(len(number), dtype=bool), np.zeros(len(number))
    marks = table["open"] if "open" in table else [None] * len(table)
    rows: dict[int, int] = {}
    for row, (name, size, mark) in enumerate(
        zip(table["facility"], table["capacity"], marks, strict=True)
    ):
        if (i := number.get(name)) is None or i in rows:
            cause = f"{name} is listed more than once"
            cause = unknown("facility", name, instance.facilities) if i is None else cause
            faults.append(Fault(cause, "capacities", row, "facility"))
            continue
        empty_but_open = instance.must_open[i] and not instance.existing_capacity[i]
        opened[i] = size > 0 or (empty_but_open if pd.isna(mark) else mark)
        rows[i], capacity[i] = row, size
        if size > 0 and not pd.isna(mark) and not mark:
            cause = f"{name} has the capacity {size:.10g}, but its cell under open says no"
            faults.append(Fault(cause, "capacities", row, "open"))
        elif wrong := _wrong_size(instance, i, size, opened[i]):
            faults.append(Fault(wrong, "capacities", row, "capacity"))
    if faults := faults + _broken_rules(instance, opened, rows):
        raise InfeasiblePlan(faults)
    return Sites(opened, capacity)


def _wrong_size(instance: Instance, i: int, size: float, is_open: bool) -> str | None:
    has = f"{instance.facilities[i]} has the capacity {size:.10g}"
    least, most = instance.existing_capacity[i], instance.max_capacity[i]
    if not 0 <= size < np.inf:
        return f"{has}, which is not a number of 0 or more"
    if size > most * (1 + LAST_DIGITS):
        return f"{has}, above its max_capacity {most:.10g}"
    if is_open and size < least * (1 - LAST_DIGITS):
        remedy = "a capacity is the total, not what is added"
        return f"{has}, below its existing_capacity {least:.10g}: {remedy}"
    return None


def _broken_rules(instance: Instance, opened: Bools, rows: dict[int, int]) -> list[Fault]:
    """`rows` has the row of each facility that the plan lists."""
    faults = [
        Fault(f"{instance.facilities[i]} is closed, but it must open", "capacities", rows.get(i))
        for i in np.flatnonzero(instance.must_open & ~opened).tolist()
    ]
    count = f"the plan opens {opened.sum()} of the facilities"
    if opened.sum() < instance.min_facilities:
        faults.append(Fault(f"{count}, and min_facilities is {instance.min_facilities}"))
    if opened.sum() > instance.max_facilities:
        faults.append(Fault(f"{count}, and max_facilities is {instance.max_facilities:g}"))
    return faults
