"""A location instance, built from its tables."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.core.problem import Reader
from hedgehaul.problems.location import coordinates
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.schema import PLAN, SCHEMA
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.notes import note, some
from hedgehaul.tables.time.numbering import numbered


def build(data: Dataset) -> Instance:
    """The instance that conformed data describes."""
    data, calendar = numbered(data, SCHEMA)
    sites, demand = data.tables["facilities"], data.tables["demand"]
    if faults := [*_demand_faults(data), *_site_faults(data), *_lane_faults(data)]:
        raise InputError(faults)
    _note_unused(data)
    by_row = pd.MultiIndex.from_arrays([demand["customer"], demand["product"].fillna("")])
    buys, periods = by_row.unique(), pd.Index(sorted(demand["period"].unique()))
    nominal, deviation = np.zeros((2, len(periods), len(buys)))
    cells = periods.get_indexer(demand["period"]), buys.get_indexer(by_row)
    nominal[cells], deviation[cells] = demand["nominal"], demand["deviation"]
    towns = data.tables["customers"].set_index("customer").reindex(buys.get_level_values(0))
    positions, in_km = _positions(pd.concat([sites, towns], ignore_index=True))
    is_cost = data.scalars["objective"] == "cost"
    instance = Instance(
        facilities=tuple(sites["facility"]),
        customers=tuple(f"{name} ({product})" if product else name for name, product in buys),
        periods=tuple(int(period) for period in periods),
        price=sites["price"].fillna(_setting(data, "price", 0.0)).to_numpy(float) * (not is_cost),
        fixed_cost=sites["fixed_cost"].to_numpy(float),
        capacity_cost=sites["capacity_cost"].to_numpy(float),
        production_cost=sites["production_cost"].to_numpy(float),
        max_capacity=sites["max_capacity"].fillna(np.inf).to_numpy(float),
        lane_cost=_lane_costs(data, towns, buys),
        nominal=nominal,
        deviation=deviation,
        budget=float(data.number("budget")),
        facility_position=positions[: len(sites)],
        customer_position=positions[len(sites) :],
        calendar=calendar,
        objective=str(data.scalars["objective"]),
        shortage_cost=_setting(data, "shortage_cost", math.inf) if is_cost else math.inf,
        min_facilities=int(_setting(data, "min_facilities", 0)),
        max_facilities=_setting(data, "max_facilities", math.inf),
        must_open=sites["must_open"].eq(True).to_numpy(bool),
        existing_capacity=sites["existing_capacity"].fillna(0.0).to_numpy(float),
        buys=tuple(buys),
        in_km=in_km,
    )
    if len(unreached := np.flatnonzero(np.isinf(instance.lane_cost).all(axis=0))):
        fate = "cannot be served" if is_cost else "is lost"
        names = some([instance.customers[j] for j in unreached])
        note(f"no lane leads to {names}, whose demand {fate}")
    return instance


def describe(instance: Instance) -> dict[str, float | str]:
    customers, products = (set(names) for names in zip(*instance.buys, strict=True))
    lanes = np.argwhere(np.isfinite(instance.lane_cost))
    return {
        "facilities": len(instance.facilities),
        "customers": len(customers),
        **({"products": len(products)} if any(products) else {}),
        "periods": len(instance.periods),
        "lanes": len({(i, instance.buys[j][0]) for i, j in lanes.tolist()}),
        "budget": instance.budget,
    }


def criterion(instance: Instance) -> str:
    return f"worst-case {instance.objective}"


def _setting(data: Dataset, name: str, blank: float) -> float:
    return blank if data.scalars[name] is None else float(data.number(name))


def _lane_costs(data: Dataset, towns: pd.DataFrame, buys: pd.MultiIndex) -> Floats:
    """From the coordinates, then from the rows with no product, then from those with one."""
    sites, lanes = data.tables["facilities"], data.tables["lanes"]
    cost = np.full((len(sites), len(buys)), np.inf)
    if data.scalars["cost_per_km"] is not None:
        origins, ends = (table[coordinates.COLUMNS].to_numpy(float) for table in (sites, towns))
        km = coordinates.kilometres(origins[:, None], ends) * _setting(data, "circuity", 1.0)
        near = km <= _setting(data, "max_km", math.inf)
        cost[near] = km[near] * data.number("cost_per_km")
    columns = buys.to_frame(index=False, name=["customer", "bought"]).reset_index(names="column")
    rows = lanes.merge(columns, on="customer")
    for given in (rows[rows["product"].isna()], rows[rows["product"] == rows["bought"]]):
        origin = pd.Index(sites["facility"]).get_indexer(given["facility"])
        cost[origin, given["column"].to_numpy(int)] = given["cost"]
    return cost


def _positions(places: pd.DataFrame) -> tuple[Floats, bool]:
    """On the map, and whether they come from coordinates."""
    degrees = places[coordinates.COLUMNS].to_numpy(float)
    if np.isnan(degrees).any():
        return places[["x", "y"]].to_numpy(float), False
    return coordinates.projected(degrees), True


def _note_unused(data: Dataset) -> None:
    given = {name for name, value in data.scalars.items() if value is not None}
    if data.scalars["objective"] == "cost":
        if "price" in given or data.tables["facilities"]["price"].notna().any():
            note("price is ignored, as the objective is cost")
    elif "shortage_cost" in given:
        note(
            "shortage_cost is ignored, as the objective is profit: set objective to cost to use it"
        )
    for name in ("circuity", "max_km"):
        if name in given and "cost_per_km" not in given:
            note(f"{name} is ignored, as it applies only to the lanes that cost_per_km gives")
    lanes, demand = (data.tables[name].dropna(subset="product") for name in ("lanes", "demand"))
    pairs = [set(zip(t["customer"], t["product"], strict=True)) for t in (lanes, demand)]
    if idle := sorted(pairs[0] - pairs[1]):
        listed = some([f"{product} to {customer}" for customer, product in idle])
        note(f"lanes: ignored, as demand has no row for them: {listed}")
    if 0 < len(demand) < len(data.tables["demand"]):
        note("demand: the rows with a blank product count as one more product")


def _demand_faults(data: Dataset) -> Iterator[Fault]:
    demand = data.tables["demand"]
    if demand.empty:
        yield Fault("needs at least one row", "demand")
    for row in np.flatnonzero(demand["deviation"] > demand["nominal"]):
        deviation, nominal = demand["deviation"][row], demand["nominal"][row]
        cause = f"{deviation:g} is above the nominal {nominal:g}, so demand could be negative"
        yield Fault(cause, "demand", int(row), "deviation")


def _site_faults(data: Dataset) -> Iterator[Fault]:
    sites = data.tables["facilities"]
    if sites.empty:
        yield Fault("needs at least one row", "facilities")
    unpriced = sites["facility"][sites["price"].isna()]
    if data.scalars["objective"] == "profit" and data.scalars["price"] is None and len(unpriced):
        cause = f"is missing, and {unpriced.iloc[0]} has no price of its own"
        remedy = "to serve all demand at least cost, set objective to cost"
        yield Fault(f"{cause}; {remedy}", column="price")
    for row in np.flatnonzero(sites["existing_capacity"] > sites["max_capacity"]):
        existing, most = sites["existing_capacity"][row], sites["max_capacity"][row]
        cause = (
            f"{existing:g} is above the max_capacity {most:g}, which is a total that includes it"
        )
        yield Fault(cause, "facilities", int(row), "existing_capacity")
    fewest, most = _setting(data, "min_facilities", 0), _setting(data, "max_facilities", math.inf)
    if fewest > most:
        yield Fault(f"{fewest:g} is above max_facilities, {most:g}", column="min_facilities")
    elif fewest > len(sites):
        yield Fault(f"{fewest:g} is more than the {len(sites)} facilities", column="min_facilities")
    if len(forced := sites["facility"][sites["must_open"].eq(True)]) > most:
        cause = f"{most:g} is fewer than the {len(forced)} that must open: {some(list(forced))}"
        yield Fault(cause, column="max_facilities")


def _lane_faults(data: Dataset) -> Iterator[Fault]:
    tables = {name: data.tables[name] for name in ("facilities", "customers")}
    yield from coordinates.faults(tables, data.scalars["check_coordinates"] is not False)
    if data.scalars["cost_per_km"] is None:
        if data.tables["lanes"].empty:
            remedy = "list the lanes, or give latitude and longitude and set cost_per_km"
            yield Fault(f"the table is missing or empty: {remedy}", "lanes")
        return
    wanted = data.tables["facilities"]["facility"], data.tables["demand"]["customer"]
    for (name, table), names in zip(tables.items(), wanted, strict=True):
        placed = table.dropna(subset=coordinates.COLUMNS, how="all")[names.name]
        if unplaced := list(names[~names.isin(placed)].unique()):
            cause = f"cost_per_km needs the latitude and longitude of {some(unplaced)}"
            yield Fault(cause, name)


READER = Reader(SCHEMA, PLAN, build, describe, criterion)
