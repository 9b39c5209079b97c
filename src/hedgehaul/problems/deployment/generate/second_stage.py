"""What `ready_day` adds to a family's tables: building, and scenarios or probabilities."""

import numpy as np
from numpy.typing import NDArray

from hedgehaul.problems.deployment.generate.families import (
    HALLS_PER_SITE,
    LOCATIONS_PER_HALL,
    Columns,
    labels,
    rounded_at_random,
)
from hedgehaul.problems.deployment.generate.settings import (
    BUILD_COST,
    EXISTING_SHARE,
    SCENARIOS,
    Settings,
)

#: The logarithm of a site's demand varies this much between scenarios, and that of all demand.
_BY_SITE, _OVERALL = 0.3, 0.15
#: The share of the locations that can be extended.
_EXTENSIBLE = 0.8


def add_second_stage(
    tables: dict[str, Columns], settings: Settings, rng: np.random.Generator
) -> None:
    """Part of the capacity is yet to be built, and demand rises and falls by site."""
    locations, known, pending = tables["locations"], settings.demands, settings.pending
    needed = locations["capacity"]
    scenarios, existing, usual = (
        default if given is None else given
        for given, default in [
            (settings.scenarios, SCENARIOS),
            (settings.existing_share, EXISTING_SHARE),
            (settings.build_cost, BUILD_COST),
        ]
    )
    cost = (usual * rng.uniform(0.5, 1.5, len(needed))).round(2)
    extensible = rng.random(len(needed)) < _EXTENSIBLE
    locations["capacity"] = rounded_at_random(needed * existing, rng)
    locations["build_cost"] = np.where(extensible, cost, np.nan)
    locations["max_build"] = np.where(extensible, needed + 1, np.nan)
    share = settings.coming / pending
    if not scenarios:
        chances = share + min(share, 1 - share) * rng.uniform(-0.8, 0.8, pending)
        tables["demands"]["probability"] = np.r_[np.ones(known), chances.round(4).clip(0, 0.9999)]
        return
    places = tables["demand_locations"]
    home = places["location"][np.unique(places["demand"], return_index=True)[1]][known:]
    site = home // (LOCATIONS_PER_HALL[settings.family] * HALLS_PER_SITE)
    drawn = []
    for _ in range(int(scenarios)):
        count = np.clip(round(settings.coming * _swing(_OVERALL, 1, rng)[0]), 1, pending)
        weights = _swing(_BY_SITE, site.max() + 1, rng)[site]
        drawn.append(np.sort(rng.choice(pending, count, replace=False, p=weights / weights.sum())))
    scenario = np.repeat(np.arange(len(drawn)), [len(some) for some in drawn])
    tables["scenarios"] = {
        "scenario": labels("W", scenario),
        "demand": known + np.concatenate(drawn),
    }
    # A demand that no scenario lists would count as known.
    wanted = np.r_[np.arange(known), tables["scenarios"]["demand"]]
    for name, table in tables.items():
        if "demand" in table:
            rows = np.isin(table["demand"], wanted)
            tables[name] = {column: values[rows] for column, values in table.items()}


def _swing(spread: float, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Lognormal factors of mean 1."""
    return rng.lognormal(-(spread**2) / 2, spread, count)
