"""The two families' tables: locations in halls, halls in sites, sites in regions."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.generate.settings import Settings

HALLS_PER_SITE = 2
_SITES_PER_REGION = 4
LOCATIONS_PER_HALL = {"fleet": 5, "fractional": 2}
#: A level's daily limits add up to this much more than the regions', so that any of them may bind.
_HEADROOM = {"hall": 1.35, "site": 1.15, "region": 1.0}

#: A table in which demands, locations, suppliers and days are positions.
Columns: TypeAlias = dict[str, np.ndarray]


def fleet(settings: Settings, rng: np.random.Generator) -> dict[str, Columns]:
    """A demand wants one region and a run of days, and costs more the later it docks."""
    count, days = settings.demands + settings.pending, settings.days
    usual = settings.demands + settings.coming
    locations = settings.locations or max(usual // 50, 10)
    suppliers = settings.suppliers or max(usual // 200, 5)
    window = min(settings.window or -(-days // 4), days)
    levels = _levels(locations, LOCATIONS_PER_HALL["fleet"])
    demand = np.arange(count)

    region = levels["region"]
    suited = []
    for home in region[rng.integers(locations, size=count)]:
        near = np.flatnonzero(region == home)
        choices = min(settings.location_choices or max(len(near) // 5, 2), len(near))
        suited.append(rng.choice(near, choices, replace=False))
    sources = min(settings.supplier_choices or 3, suppliers)
    able = np.concatenate([rng.choice(suppliers, sources, replace=False) for _ in demand])
    first = rng.integers(days - window + 1, size=count)
    ready = (settings.ready_day or 1) - 1
    if settings.pending:
        latest = days - window
        first[settings.demands :] = rng.integers(min(ready, latest), latest + 1, settings.pending)
    by_day = settings.demands + (np.arange(days) >= ready) * settings.coming * days / (days - ready)
    lateness = rng.uniform(8, 45, count)[:, None] * np.arange(window) / window

    def capacity(load: np.ndarray, resource: str) -> Ints:
        spread = rng.uniform(0.6, 1.4, len(load))
        return rounded_at_random(
            load * spread / spread.mean() / settings.tightness_of(resource), rng
        )

    limits = []
    for level, group in levels.items():
        daily = (np.outer(np.bincount(group), by_day) / locations / days).ravel()
        index, day = np.divmod(np.arange(len(daily)), days)
        most = capacity(daily * _HEADROOM[level], "throughput")
        limits.append({"group": labels(level + "-", index), "day": day, "capacity": most})
    return {
        "demands": {"demand": demand, "unmet_cost": rng.integers(40, 101, count)},
        "locations": {
            "location": np.arange(locations),
            "capacity": capacity(np.full(locations, usual / locations), "location"),
        },
        "suppliers": {
            "supplier": np.arange(suppliers),
            "stock": capacity(np.full(suppliers, usual / suppliers), "supplier"),
        },
        "groups": _groups(levels),
        "throughput": _joined(limits),
        "dock_costs": {
            "demand": np.repeat(demand, window),
            "day": (first[:, None] + np.arange(window)).ravel(),
            "cost": lateness.round().ravel(),
        },
        "demand_locations": {
            "demand": np.repeat(demand, [len(some) for some in suited]),
            "location": np.concatenate(suited),
        },
        "demand_suppliers": {
            "demand": np.repeat(demand, sources),
            "supplier": able,
            "cost": rng.integers(1, 16, len(able)),
        },
    }


def fractional(settings: Settings, rng: np.random.Generator) -> dict[str, Columns]:
    """Each three has a hall of two locations, two suppliers and two days.

    The first and second share a location, the second and third a supplier, the third and first a
    day. With capacities of 1 a schedule meets one of them and the relaxation one and a half.
    """
    count = settings.demands + settings.pending
    threes = -(-count // 3)
    demand = np.arange(count)
    three, role = np.divmod(demand, 3)
    location, supplier = 2 * three + (role == 2), 2 * three + (role == 0)
    first = rng.integers(settings.days - 1, size=threes)
    if settings.ready_day:
        late = first[settings.demands // 3 :]
        late[:] = rng.integers(settings.ready_day - 1, settings.days - 1, len(late))
    day = first[three] + (role == 1)
    levels = _levels(2 * threes, LOCATIONS_PER_HALL["fractional"])

    def capacity(load: np.ndarray, resource: str) -> Ints:
        return np.maximum(rounded_at_random(load / settings.tightness_of(resource), rng), 1)

    def with_second(first: Ints) -> tuple[Ints, Ints]:
        some = demand[(rng.random(count) < settings.overlap) & (threes > 1)]
        other = (three[some] + rng.integers(1, max(threes, 2), len(some))) % threes
        return np.r_[demand, some], np.r_[first, 2 * other]

    limits = []
    for level, group in levels.items():
        (index, when), load = np.unique([group[location], day], axis=1, return_counts=True)
        most = capacity(load * _HEADROOM[level] if level != "hall" else load, "throughput")
        limits.append({"group": labels(level + "-", index), "day": when, "capacity": most})
    placed, places = with_second(location)
    supplied, sources = with_second(supplier)
    resources = np.arange(2 * threes)
    return {
        "demands": {"demand": demand, "unmet_cost": rng.integers(90, 101, count)},
        "locations": {
            "location": resources,
            "capacity": capacity(np.bincount(location, minlength=2 * threes), "location"),
        },
        "suppliers": {
            "supplier": resources,
            "stock": capacity(np.bincount(supplier, minlength=2 * threes), "supplier"),
        },
        "groups": _groups(levels),
        "throughput": _joined(limits),
        "dock_costs": {"demand": demand, "day": day, "cost": rng.integers(0, 4, count)},
        "demand_locations": {"demand": placed, "location": places},
        "demand_suppliers": {
            "demand": supplied,
            "supplier": sources,
            "cost": rng.integers(1, 6, len(sources)),
        },
    }


def _levels(locations: int, per_hall: int) -> dict[str, Ints]:
    """Each location's hall, site and region."""
    hall = np.arange(locations) // per_hall
    site = hall // HALLS_PER_SITE
    return {"hall": hall, "site": site, "region": site // _SITES_PER_REGION}


def _groups(levels: dict[str, Ints]) -> Columns:
    return _joined(
        [
            {"group": labels(level + "-", group), "location": np.arange(len(group))}
            for level, group in levels.items()
        ]
    )


def rounded_at_random(amounts: np.ndarray, rng: np.random.Generator) -> Ints:
    """Round up or down at random, keeping the mean."""
    return np.floor(amounts + rng.random(len(amounts))).astype(np.int64)


def _joined(parts: list[Columns]) -> Columns:
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}


def labels(prefix: str, indices: Ints) -> NDArray[np.object_]:
    return np.array([f"{prefix}{k + 1}" for k in range(indices.max() + 1)], dtype=object)[indices]
