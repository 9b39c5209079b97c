"""A week of cluster deliveries to two data centres."""

import pandas as pd

from hedgehaul.tables.dataset import Dataset

_CAPACITY = {"Dublin A1": 1, "Dublin A2": 1, "Dublin B1": 3, "Madrid 1": 2, "Madrid 2": 1}
_STOCK = {"Cork depot": 4, "Brno factory": 2, "Taipei factory": 3}
#: Each group's locations, and what it can dock on days 1 to 5.
_GROUPS = {
    "Dublin hall A": (["Dublin A1", "Dublin A2"], [1, 1, 0, 1, 1]),
    "Dublin": (["Dublin A1", "Dublin A2", "Dublin B1"], [1, 2, 1, 1, 1]),
    "Madrid": (["Madrid 1", "Madrid 2"], [2, 1, 1, 2, 1]),
    "Europe crew": (list(_CAPACITY), [2, 2, 2, 1, 2]),
}
_DUBLIN, _MADRID = _GROUPS["Dublin"][0], _GROUPS["Madrid"][0]
_NEAR, _FAR = {"Cork depot": 4, "Brno factory": 9}, {"Brno factory": 8, "Taipei factory": 21}
#: Unmet cost, probability, days, cost of a day's delay, locations, and suppliers with their costs.
_DEMANDS = {
    "gpu-training": (240, 1.0, (1, 3), 30, ["Dublin B1"], {"Taipei factory": 35}),
    "gpu-inference": (180, 0.8, (2, 4), 20, ["Dublin B1", "Madrid 2"], {"Taipei factory": 35}),
    "storage-hot": (120, 1.0, (1, 2), 15, _DUBLIN, _NEAR),
    "storage-cold": (60, 1.0, (2, 5), 3, _DUBLIN + _MADRID, _FAR),
    "database": (150, 1.0, (1, 3), 25, _MADRID, _NEAR),
    "search": (110, 0.9, (3, 5), 10, ["Dublin A1", "Dublin A2"], _NEAR),
    "video": (95, 0.7, (1, 2), 12, _MADRID, _FAR),
    "mail": (80, 1.0, (3, 4), 8, _DUBLIN, {"Cork depot": 4}),
    "analytics": (70, 0.6, (4, 5), 5, _MADRID, _FAR),
    "build-farm": (55, 1.0, (2, 4), 4, ["Dublin A2", "Madrid 1"], _NEAR),
    "test-lab": (35, 0.5, (4, 5), 2, _DUBLIN, _FAR),
}


def example() -> Dataset:
    demands, dates, places, sources = [], [], [], []
    for name, (cost, chance, (first, last), delay, locations, suppliers) in _DEMANDS.items():
        demands.append((name, cost, chance))
        dates += [(name, day, delay * (day - first)) for day in range(first, last + 1)]
        places += [(name, location) for location in locations]
        sources += [(name, *offer) for offer in suppliers.items()]
    members = [(group, each) for group, (some, _) in _GROUPS.items() for each in some]
    limits = [(group, *day) for group, (_, most) in _GROUPS.items() for day in enumerate(most, 1)]
    tables = {
        "demands": pd.DataFrame(demands, columns=["demand", "unmet_cost", "probability"]),
        "locations": pd.DataFrame(_CAPACITY.items(), columns=["location", "capacity"]),
        "suppliers": pd.DataFrame(_STOCK.items(), columns=["supplier", "stock"]),
        "groups": pd.DataFrame(members, columns=["group", "location"]),
        "throughput": pd.DataFrame(limits, columns=["group", "day", "capacity"]),
        "dock_costs": pd.DataFrame(dates, columns=["demand", "day", "cost"]),
        "demand_locations": pd.DataFrame(places, columns=["demand", "location"]),
        "demand_suppliers": pd.DataFrame(sources, columns=["demand", "supplier", "cost"]),
    }
    return Dataset("deployment", {}, tables)
