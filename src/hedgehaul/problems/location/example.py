"""A bakery that chooses among five sites to supply eight towns over two seasons."""

import math

import pandas as pd

from hedgehaul.tables.dataset import Dataset

# Kilometres east and north, then the forecast in pallets for each season.
_TOWNS = {
    "Ashford": (12, 78, 5200, 6100),
    "Brookvale": (35, 92, 3100, 2800),
    "Carlow": (41, 55, 8400, 9000),
    "Dunmore": (78, 84, 4300, 5600),
    "Eastwick": (104, 58, 6900, 6200),
    "Fenton": (86, 22, 3800, 4900),
    "Glenside": (52, 12, 2500, 2300),
    "Harwich": (9, 27, 4600, 4100),
}
# Position, fixed cost, capacity cost, production cost and the most that the plot can hold.
_SITES = {
    "North Park": (28, 80, 42_000, 21.0, 31.0, None),
    "Carlow Mill": (52, 46, 95_000, 24.0, 29.5, 14_000),
    "East Dock": (97, 62, 48_000, 22.0, 30.5, None),
    "South Yard": (66, 16, 56_000, 19.0, 32.0, 9_000),
    "West Gate": (14, 33, 30_000, 23.0, 31.5, 7_000),
}
_COST_PER_KILOMETRE = 0.22
_LONGEST_LANE = 85


def example() -> Dataset:
    facilities = pd.DataFrame(
        [(name, *site[2:], *site[:2]) for name, site in _SITES.items()],
        columns=[
            *("facility", "fixed_cost", "capacity_cost", "production_cost", "max_capacity"),
            *("x", "y"),
        ],
    )
    lanes = pd.DataFrame(
        [
            (facility, customer, round(_COST_PER_KILOMETRE * length, 2))
            for facility, site in _SITES.items()
            for customer, town in _TOWNS.items()
            if (length := math.dist(site[:2], town[:2])) <= _LONGEST_LANE
        ],
        columns=["facility", "customer", "cost"],
    )
    demand = pd.DataFrame(
        [
            (customer, period, town[1 + period], round(spread * town[1 + period], -1))
            for period, spread in ((1, 0.4), (2, 0.6))
            for customer, town in _TOWNS.items()
        ],
        columns=["customer", "period", "nominal", "deviation"],
    )
    customers = pd.DataFrame(
        [(name, *town[:2]) for name, town in _TOWNS.items()], columns=["customer", "x", "y"]
    )
    tables = {"facilities": facilities, "lanes": lanes, "demand": demand, "customers": customers}
    return Dataset("location", {"price": 62.0, "budget": 4.0}, tables)
