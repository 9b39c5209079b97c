"""A miller's season: two ports supply three mills for twelve weeks."""

from hedgehaul.problems.freight.schema import frames
from hedgehaul.tables.dataset import Dataset

_WEEKS = range(1, 13)
_DEMAND = {"Dublin": (420, 0.35), "Leith": (300, 0.3), "Porto": (260, 0.4)}
_SUPPLY = {"Rouen": 2600, "Gdansk": 1700}
_LANES = [
    ("Rouen", "Dublin", 1, 24),
    ("Rouen", "Leith", 1, 26),
    ("Rouen", "Porto", 1, 28),
    ("Gdansk", "Dublin", 2, 31),
    ("Gdansk", "Leith", 1, 25),
]
# Origin, destination, least and most tonnes, rate, first week, weeks between shipments.
_BIDS = {
    "Dublin weekly": ("Rouen", "Dublin", 200, 500, 17.5, 1, 1),
    "Dublin fortnightly": ("Rouen", "Dublin", 600, 900, 15.0, 1, 2),
    "Dublin from Gdansk": ("Gdansk", "Dublin", 400, 800, 19.0, 2, 4),
    "Leith weekly": ("Gdansk", "Leith", 150, 400, 19.5, 1, 1),
    "Leith fortnightly": ("Gdansk", "Leith", 500, 700, 16.0, 1, 2),
    "Porto fortnightly": ("Rouen", "Porto", 300, 600, 20.0, 1, 2),
    "Porto monthly": ("Rouen", "Porto", 800, 1100, 17.0, 2, 4),
}


def example() -> Dataset:
    transit = {(origin, destination): weeks for origin, destination, weeks, _ in _LANES}
    rows: dict[str, list] = {
        "sites": [
            ("Rouen", "supplier", 800, 5000, 0.2, 1.5),
            ("Gdansk", "supplier", 400, 4000, 0.2, 1.5),
            ("Dublin", "customer", 600, 1100, 0.5, 35),
            ("Leith", "customer", 450, 800, 0.5, 35),
            ("Porto", "customer", 400, 900, 0.6, 40),
        ],
        "lanes": _LANES,
        "stages": [("September", 1, 4), ("October", 5, 8), ("November", 9, 12)],
        "bids": [(name, *terms[:5], 1.0) for name, terms in _BIDS.items()],
        "shipments": [
            (name, week)
            for name, (origin, destination, *_, first, interval) in _BIDS.items()
            for week in range(first, _WEEKS.stop - transit[origin, destination], interval)
        ],
        "forecast": [
            *((port, week, size, 0.1) for port, size in _SUPPLY.items() for week in _WEEKS[::4]),
            *((mill, week, *terms) for mill, terms in _DEMAND.items() for week in _WEEKS),
        ],
    }
    return Dataset("freight", {"scenarios_per_stage": 5}, frames(rows))
