"""The tables of a location instance, and the instance built from them."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.schema import Column, Schema, Table

_log = logging.getLogger(__name__)

_POSITION = (
    Column("x", "number", "Easting or longitude, for the map only.", required=False),
    Column("y", "number", "Northing or latitude, for the map only.", required=False),
)
_CUSTOMER = Column("customer", "name", "The customer.", references="demand.customer")

SCHEMA = Schema(
    "location",
    scalars=(
        Column(
            "price",
            "number",
            "Revenue from a unit delivered, unless its facility has its own price.",
            required=False,
            minimum=0,
        ),
        Column(
            "budget",
            "number",
            "How many demands, over all customers and periods, may deviate in full at once.",
            minimum=0,
        ),
    ),
    tables=(
        Table(
            "facilities",
            "The sites that may be opened.",
            (
                Column("facility", "name", "The site's name."),
                Column("fixed_cost", "number", "Paid once if it opens.", minimum=0),
                Column("capacity_cost", "number", "Paid once for a unit of capacity.", minimum=0),
                Column("production_cost", "number", "Paid for each unit made.", minimum=0),
                Column(
                    "max_capacity",
                    "number",
                    "The most it can be built to make in a period; blank for no limit.",
                    required=False,
                    minimum=0,
                ),
                Column("price", "number", "Its own price, if any.", required=False, minimum=0),
                *_POSITION,
            ),
            key=("facility",),
        ),
        Table(
            "lanes",
            "Who can deliver to whom. A lane that is not listed cannot be used.",
            (
                Column("facility", "name", "The origin.", references="facilities.facility"),
                _CUSTOMER,
                Column("cost", "number", "The cost of delivering one unit.", minimum=0),
            ),
            key=("facility", "customer"),
            matrix=("facility", "customer", "cost"),
        ),
        Table(
            "demand",
            "Each demand lies within nominal ± deviation. A missing row is no demand.",
            (
                Column("customer", "name", "The customer's name."),
                Column("period", "integer", "The period.", required=False, default=1),
                Column("nominal", "number", "The forecast.", minimum=0),
                Column("deviation", "number", "The most it can be off, either way.", minimum=0),
            ),
            key=("customer", "period"),
        ),
        Table(
            "customers",
            "Where the customers are, for the map.",
            (_CUSTOMER, *_POSITION),
            key=("customer",),
            required=False,
        ),
    ),
)

PLAN = Schema(
    "location",
    scalars=(),
    tables=(
        Table(
            "capacities",
            "What to build. A facility that has no capacity, or is not listed, stays closed.",
            (
                Column("facility", "name", "The site."),
                Column("capacity", "number", "The most it can make in a period.", minimum=0),
            ),
            key=("facility",),
        ),
    ),
)


@dataclass(frozen=True, eq=False)
class Instance:
    """Costs are by facility, `lane_cost` by facility and customer, demand by period and customer.

    A missing lane costs infinity, and a position that was not given is NaN.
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


def build(data: Dataset) -> Instance:
    """The instance that conformed data describes."""
    sites, lanes, demand = (data.tables[name] for name in ("facilities", "lanes", "demand"))
    if faults := _faults(data):
        raise InputError(faults)
    facilities, customers = pd.Index(sites["facility"]), pd.Index(demand["customer"].unique())
    periods = pd.Index(sorted(demand["period"].unique()))
    lane_cost = np.full((len(facilities), len(customers)), np.inf)
    ends = facilities.get_indexer(lanes["facility"]), customers.get_indexer(lanes["customer"])
    lane_cost[ends] = lanes["cost"]
    if unreached := list(customers[np.isinf(lane_cost).all(axis=0)]):
        _log.warning("no lane leads to %s, whose demand is lost", ", ".join(unreached))
    nominal, deviation = np.zeros((2, len(periods), len(customers)))
    cells = periods.get_indexer(demand["period"]), customers.get_indexer(demand["customer"])
    nominal[cells], deviation[cells] = demand["nominal"], demand["deviation"]
    positions = data.tables["customers"].set_index("customer").reindex(customers)
    return Instance(
        facilities=tuple(facilities),
        customers=tuple(customers),
        periods=tuple(int(period) for period in periods),
        price=sites["price"].fillna(data.scalars["price"] or 0.0).to_numpy(float),
        fixed_cost=sites["fixed_cost"].to_numpy(float),
        capacity_cost=sites["capacity_cost"].to_numpy(float),
        production_cost=sites["production_cost"].to_numpy(float),
        max_capacity=sites["max_capacity"].fillna(np.inf).to_numpy(float),
        lane_cost=lane_cost,
        nominal=nominal,
        deviation=deviation,
        budget=float(data.scalars["budget"]),
        facility_position=sites[["x", "y"]].to_numpy(float),
        customer_position=positions[["x", "y"]].to_numpy(float),
    )


def describe(instance: Instance) -> dict[str, float | str]:
    return {
        "facilities": len(instance.facilities),
        "customers": len(instance.customers),
        "periods": len(instance.periods),
        "lanes": int(np.isfinite(instance.lane_cost).sum()),
        "budget": instance.budget,
    }


def _faults(data: Dataset) -> list[Fault]:
    sites, demand = data.tables["facilities"], data.tables["demand"]
    faults = [
        Fault("needs at least one row", name)
        for name in ("facilities", "demand")
        if data.tables[name].empty
    ]
    if data.scalars["price"] is None and sites["price"].isna().any():
        unpriced = sites["facility"][sites["price"].isna()].iloc[0]
        cause = f"is missing, and {unpriced} has no price of its own"
        faults.append(Fault(cause, column="price"))
    for row in np.flatnonzero(demand["deviation"] > demand["nominal"]):
        deviation, nominal = demand["deviation"][row], demand["nominal"][row]
        cause = f"{deviation:g} is above the nominal {nominal:g}, so demand could be negative"
        faults.append(Fault(cause, "demand", int(row), "deviation"))
    return faults
