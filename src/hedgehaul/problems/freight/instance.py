"""A freight instance from its tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.core.problem import Reader
from hedgehaul.problems.freight.data import Bids, Instance, Lanes, Sites
from hedgehaul.problems.freight.market import lane_of
from hedgehaul.problems.freight.scenarios import SOURCES, build_stages, stage_faults
from hedgehaul.problems.freight.schema import PLAN, SCHEMA
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.notes import note, some
from hedgehaul.tables.time.numbering import numbered

#: Decimals that add up exactly may differ by this share as binary numbers.
_LAST_DIGITS = 1e-12
#: A blank capacity is this, or all the cargo there is if that is more. `reduce` lowers it again.
_NO_LIMIT = 1e15


def build(data: Dataset) -> Instance:
    data, calendar = numbered(data, SCHEMA)
    faults = [*_network_faults(data), *stage_faults(data, calendar)]
    if faults:
        raise InputError(faults)
    sites, lanes, bids = (data.tables[name] for name in ("sites", "lanes", "bids"))
    names, start = pd.Index(sites.site), int(data.tables["stages"].first_period.min())
    schedules: dict[str, list[int]] = {bid: [] for bid in bids.bid}
    for shipment in data.tables["shipments"].sort_values("period").itertuples():
        schedules[shipment.bid].append(int(shipment.period) - start)
    stages = build_stages(data)
    cargo = sites.initial_stock.sum() + sum(stage.volumes.max(axis=0).sum() for stage in stages)
    if unlimited := sites.site[sites.capacity.isna()].tolist():
        note(f"{some(unlimited)}: no capacity is given, so stock has no limit")
        sites = sites.fillna({"capacity": max(_NO_LIMIT, cargo)})
    instance = Instance(
        Sites(
            tuple(sites.site),
            (sites.role == "supplier").to_numpy(),
            *_floats(sites, "initial_stock", "capacity", "holding_cost", "backlog_cost"),
        ),
        Lanes(
            names.get_indexer(lanes.origin),
            names.get_indexer(lanes.destination),
            lanes.transit_periods.to_numpy(np.int64),
            lanes.spot_rate.fillna(np.inf).to_numpy(float),
        ),
        Bids(
            tuple(bids.bid),
            lane_of(bids, lanes),
            tuple(tuple(periods) for periods in schedules.values()),
            *_floats(bids, "min_capacity", "max_capacity", "rate", "variable_cost"),
        ),
        stages,
        start,
        calendar,
    )
    if faults := list(_overfull(instance)):
        raise InputError(faults)
    _warn(instance)
    supplied = {site for name in SOURCES for site in data.tables[name].site.unique()}
    for role, lack in (("customer", "demand"), ("supplier", "supply but the initial stock")):
        if idle := [site for site in sites.site[sites.role == role] if site not in supplied]:
            note(f"{some(idle)}: no row in volumes, forecast or history, and so no {lack}")
    return instance


def describe(instance: Instance) -> dict[str, float | str]:
    suppliers = int(instance.sites.is_supplier.sum())
    return {
        "suppliers": suppliers,
        "customers": len(instance.sites.names) - suppliers,
        "lanes": len(instance.lanes.origin),
        "bids": len(instance.bids.names),
        "periods": instance.horizon,
        "stages": len(instance.stages),
        "scenarios_per_stage": max(len(stage.scenarios) for stage in instance.stages),
    }


def _floats(table: pd.DataFrame, *columns: str) -> list[np.ndarray]:
    return [table[column].to_numpy(float) for column in columns]


def _network_faults(data: Dataset) -> Iterator[Fault]:
    sites, lanes = data.tables["sites"], data.tables["lanes"]
    roles = dict(zip(sites.site, sites.role, strict=True))
    for column, role in (("origin", "supplier"), ("destination", "customer")):
        if role not in roles.values():
            yield Fault(f"there must be at least one {role}", "sites")
        for row, site in lanes[column].items():
            if roles[site] != role:
                yield Fault(f"{site} is not a {role}", "lanes", row, column)
    for name in ("bids", "spot_rates"):
        table = data.tables[name]
        for row in np.flatnonzero(lane_of(table, lanes) < 0):
            cause = f"there is no lane from {table.origin[row]} to {table.destination[row]}"
            yield Fault(cause, name, int(row), "destination")


def _overfull(instance: Instance) -> Iterator[Fault]:
    sites = instance.sites
    demand = instance.least_volume[0][:, 0]
    left, excess = sites.initial_stock - demand, (sites.initial_stock - sites.capacity) - demand
    for site in np.flatnonzero(~sites.is_supplier & (excess > _LAST_DIGITS * demand)):
        cause = (
            f"{sites.names[site]} may hold {left[site]:g} after the first period's demand, "
            f"more than its capacity of {sites.capacity[site]:g}"
        )
        yield Fault(cause, "sites", int(site), "initial_stock")


def _warn(instance: Instance) -> None:
    bids, rates = instance.bids, instance.least_spot_rate
    if len(rates) and np.isinf(rates).all():
        note("no lane has a spot_rate, so there is no spot market: only contracts can ship")
    last = np.array([max(periods, default=-np.inf) for periods in bids.periods])
    oddities = {
        "have a minimum capacity above their maximum, and cannot be accepted": (
            bids.min_capacity > bids.max_capacity
        ),
        "have no shipments": np.isinf(last),
        "have shipments that arrive after the last period, which are paid for but carry nothing": (
            last + instance.lanes.transit[bids.lane] >= instance.horizon
        ),
    }
    for oddity, which in oddities.items():
        if names := [bids.names[bid] for bid in np.flatnonzero(which)]:
            note(f"{len(names)} of the bids ({some(names)}) {oddity}")


READER = Reader(SCHEMA, PLAN, build, describe)
