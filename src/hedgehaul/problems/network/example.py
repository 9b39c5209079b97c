"""A day of part loads between six German terminals. Times are hours, quantities are pallets."""

import pandas as pd

from hedgehaul.tables.dataset import Dataset

_TRUCK = 33  # pallets
#: Cost of a truck, hours on the road, and how much they vary.
_ARCS = {
    ("Hamburg", "Hanover"): (210, 2.5, 0.5),
    ("Hamburg", "Frankfurt"): (640, 7.0, 1.0),
    ("Berlin", "Hanover"): (370, 4.0, 1.0),
    ("Berlin", "Frankfurt"): (700, 7.5, 1.0),
    ("Berlin", "Munich"): (760, 8.0, 1.5),
    ("Hanover", "Cologne"): (380, 4.0, 1.5),
    ("Hanover", "Frankfurt"): (450, 5.0, 2.0),
    ("Hanover", "Munich"): (820, 8.5, 1.5),
    ("Cologne", "Frankfurt"): (250, 2.5, 1.0),
    ("Frankfurt", "Cologne"): (250, 2.5, 1.0),
    ("Frankfurt", "Munich"): (510, 5.5, 1.5),
}
#: Origin, destination, pallets, release, due, and the penalty for an hour's delay.
_COMMODITIES = {
    "coffee": ("Hamburg", "Munich", 12, 4.0, 21.0, 60),
    "spare parts": ("Hamburg", "Frankfurt", 8, 5.0, 15.0, 220),
    "paper": ("Hamburg", "Cologne", 10, 3.0, 20.0, 30),
    "medicines": ("Berlin", "Frankfurt", 6, 5.0, 15.0, 300),
    "books": ("Berlin", "Cologne", 9, 4.0, 19.0, 40),
    "tyres": ("Hanover", "Munich", 7, 8.0, 22.0, 90),
    "paint": ("Cologne", "Munich", 11, 10.0, 21.0, 120),
}


def example() -> Dataset:
    arcs = pd.DataFrame(
        [(*ends, *numbers) for ends, numbers in _ARCS.items()],
        columns=["origin", "destination", "fixed_cost", "travel_time", "deviation"],
    )
    arcs.insert(2, "unit_cost", 2.0)
    arcs.insert(4, "capacity", _TRUCK)
    columns = ["commodity", "origin", "destination", "quantity", "release", "due", "delay_penalty"]
    commodities = pd.DataFrame([(k, *row) for k, row in _COMMODITIES.items()], columns=columns)
    commodities.insert(6, "holding_cost", 0.4)
    return Dataset("network", {"budget": 2}, {"arcs": arcs, "commodities": commodities})
