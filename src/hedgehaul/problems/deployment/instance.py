"""The tables of a deployment instance and of its plan."""

import logging

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hedgehaul.problems.deployment.data import Choices, Instance, Names, positions
from hedgehaul.problems.deployment.nesting import find_crossing
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.schema import Column, Schema, Table

_log = logging.getLogger(__name__)

#: Pricing holds a demands × days and a locations × days array of floats.
MOST_CELLS = 50_000_000

_DEMAND = Column("demand", "name", "A demand.", references="demands.demand")
_LOCATION = Column("location", "name", "A location.", references="locations.location")
_SUPPLIER = Column("supplier", "name", "A supplier.", references="suppliers.supplier")
_DAY = Column("day", "integer", "The day's number in the planning calendar.", minimum=0)


def _amount(name: str, doc: str) -> Column:
    return Column(name, "number", doc, minimum=0)


SCHEMA = Schema(
    "deployment",
    (),
    (
        Table(
            "demands",
            "The requests for servers. Each is one deployment, such as a cluster.",
            (
                Column("demand", "name", "The demand's name."),
                _amount("unmet_cost", "What it costs to leave the demand unmet."),
                Column(
                    "probability",
                    "number",
                    "How likely the demand is to come. Blank means that it is certain.",
                    required=False,
                    default=1.0,
                    minimum=0,
                    maximum=1,
                ),
            ),
            key=("demand",),
        ),
        Table(
            "locations",
            "The places where servers can stand.",
            (
                Column("location", "name", "The location's name."),
                _amount("capacity", "How many deployments it has room for, over all days."),
            ),
            key=("location",),
        ),
        Table(
            "suppliers",
            "Those who can deliver servers.",
            (
                Column("supplier", "name", "The supplier's name."),
                _amount("stock", "How many deployments it can supply, over all days."),
            ),
            key=("supplier",),
        ),
        Table(
            "groups",
            "The locations that share a dock or a crew: a hall, a site, a region.",
            (Column("group", "name", "The group's name, on one row for each member."), _LOCATION),
            key=("group", "location"),
            required=False,
        ),
        Table(
            "throughput",
            "The daily limits of the groups. A group has no limit on a day that is not listed.",
            (
                Column("group", "name", "A group.", references="groups.group"),
                _DAY,
                _amount("capacity", "How many deployments the group can dock on that day."),
            ),
            key=("group", "day"),
            required=False,
            matrix=("group", "day", "capacity"),
        ),
        Table(
            "dock_costs",
            "The days on which each demand may dock. Other days are not allowed.",
            (_DEMAND, _DAY, _amount("cost", "The cost of docking on that day, early or late.")),
            key=("demand", "day"),
            matrix=("demand", "day", "cost"),
        ),
        Table(
            "demand_locations",
            "The locations that suit each demand.",
            (_DEMAND, _LOCATION),
            key=("demand", "location"),
        ),
        Table(
            "demand_suppliers",
            "The suppliers that can serve each demand.",
            (_DEMAND, _SUPPLIER, _amount("cost", "The cost of shipping from that supplier.")),
            key=("demand", "supplier"),
            matrix=("demand", "supplier", "cost"),
        ),
    ),
)

PLAN = Schema(
    "deployment",
    (),
    (
        Table(
            "schedule",
            "The demands that are met. A demand that is not listed is left unmet.",
            (_DEMAND, _DAY, _LOCATION, _SUPPLIER),
            key=("demand",),
        ),
    ),
)


def build(data: Dataset) -> Instance:
    tables = data.tables
    if tables["demands"].empty:
        raise InputError([Fault("there is no demand to schedule", "demands")])
    demands = _names(tables["demands"]["demand"])
    locations = _names(tables["locations"]["location"])
    suppliers = _names(tables["suppliers"]["supplier"])
    groups = _names(tables["groups"]["group"].drop_duplicates())
    throughput = tables["throughput"]
    days = np.union1d(tables["dock_costs"]["day"], throughput["day"]).astype(np.int64)
    if max(len(demands), len(locations)) * len(days) > MOST_CELLS:
        cause = (
            f"{len(days):,} different days are too many for {len(demands):,} demands and "
            f"{len(locations):,} locations: either number times the days may be {MOST_CELLS:,}"
        )
        raise InputError([Fault(cause, "dock_costs", column="day")])
    member = (
        positions(groups, tables["groups"]["group"]),
        positions(locations, tables["groups"]["location"]),
    )
    return Instance(
        demands=demands,
        unmet_cost=tables["demands"]["unmet_cost"].to_numpy(float),
        probability=tables["demands"]["probability"].to_numpy(float),
        locations=locations,
        suppliers=suppliers,
        groups=groups,
        days=days,
        members=csr_array((np.ones(len(member[0])), member), shape=(len(groups), len(locations))),
        limit_group=positions(groups, throughput["group"]),
        limit_day=positions(days, throughput["day"]),
        capacity=np.concatenate(
            [
                _whole(data, "locations", "capacity"),
                _whole(data, "throughput", "capacity"),
                _whole(data, "suppliers", "stock"),
            ]
        ),
        dates=_choices(tables["dock_costs"], demands, "day", days),
        places=_choices(tables["demand_locations"], demands, "location", locations),
        sources=_choices(tables["demand_suppliers"], demands, "supplier", suppliers),
    )


def describe(instance: Instance) -> dict[str, float | str]:
    crossing = find_crossing(instance)
    return {
        "demands": len(instance.demands),
        "uncertain demands": int((instance.probability < 1).sum()),
        "demands that no choice makes worth meeting": int((instance.best_value == 0).sum()),
        "locations": len(instance.locations),
        "suppliers": len(instance.suppliers),
        "days": len(instance.days),
        "throughput limits": len(instance.limit_group),
        "groups nested": "yes" if crossing is None else f"no, {crossing}",
    }


def _names(column: pd.Series) -> Names:
    return column.to_numpy(object)


def _whole(data: Dataset, table: str, column: str) -> Floats:
    """Deployments are whole, so rounding a capacity down loses no schedule."""
    given = data.tables[table][column].to_numpy(float)
    whole = np.floor(given + 1e-9)
    if len(broken := np.flatnonzero(given > whole + 1e-9)):
        _log.warning(
            "%s, %s: %d of the values are not whole numbers and are rounded down, the first %g",
            *(table, column, len(broken), given[broken[0]]),
        )
    return whole


def _choices(table: pd.DataFrame, demands: Names, column: str, items: Names) -> Choices:
    demand, item = positions(demands, table["demand"]), positions(items, table[column])
    cost = table["cost"].to_numpy(float) if "cost" in table else np.zeros(len(table))
    order = np.lexsort((item, demand))
    return Choices(demand[order], item[order], cost[order], len(demands))
