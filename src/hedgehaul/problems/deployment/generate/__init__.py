"""Random instances of two families, with one stage or two."""

import numpy as np
import pandas as pd

from hedgehaul.core.problem import Generator
from hedgehaul.problems.deployment.generate.families import Columns, fleet, fractional, labels
from hedgehaul.problems.deployment.generate.second_stage import add_second_stage
from hedgehaul.problems.deployment.generate.settings import Settings
from hedgehaul.tables.dataset import Dataset, Setting


def generate(settings: Settings, seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    tables = (fleet if settings.family == "fleet" else fractional)(settings, rng)
    if settings.uncertain_share:
        count = settings.demands
        uncertain = rng.random(count) < settings.uncertain_share
        chance = rng.uniform(0.5, 0.95, count).round(2)
        tables["demands"]["probability"] = np.where(uncertain, chance, 1.0)
    scalars: dict[str, Setting] = {}
    if settings.ready_day:
        scalars["ready_day"] = settings.ready_day
        add_second_stage(tables, settings, rng)
    return Dataset("deployment", scalars, {name: _named(table) for name, table in tables.items()})


def _named(columns: Columns) -> pd.DataFrame:
    """Turn indices into names, and count days from 1."""
    for name in columns.keys() & {"demand", "location", "supplier"}:
        columns[name] = labels(name[0].upper(), columns[name])
    if "day" in columns:
        columns["day"] = columns["day"] + 1
    return pd.DataFrame(columns)


GENERATOR = Generator(Settings, generate)
