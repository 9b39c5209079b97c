"""The statistics that several sections use."""

import numpy as np
import pandas as pd

# Clocks and start-up costs make shorter times meaningless, and a ratio cannot divide by zero.
SHORTEST_SECONDS = 0.001


def shifted_geomean(seconds: pd.Series) -> float:
    """The geometric mean of the times plus a second, less that second; NaN if there are none."""
    return float(np.expm1(np.log1p(seconds).mean()))


def time_ratio(one: pd.Series, other: pd.Series) -> float:
    """One shifted geometric mean over another; NaN without times."""
    above, below = np.maximum([shifted_geomean(one), shifted_geomean(other)], SHORTEST_SECONDS)
    return float(above / below)


def group_standings(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each group, criterion and label, ranked in its group as the leaderboard ranks."""
    keys = ["group", "criterion", "label"]
    runs = results.assign(log_seconds=np.log1p(results["counted_seconds"]))
    by_instance = runs.groupby([*keys, "instance"], sort=False)[["best", "proved"]].mean()
    votes = by_instance.groupby(keys, sort=False).sum()
    means = runs.groupby(keys, sort=False)[["shortfall", "log_seconds"]].mean()
    table = votes.join(means).reset_index()
    table["seconds"] = np.expm1(table.pop("log_seconds"))
    ranked = table.assign(behind=table["shortfall"].round(4)).sort_values(
        ["best", "proved", "behind", "seconds"], ascending=[False, False, True, True], kind="stable"
    )
    return table.assign(rank=ranked.groupby(keys[:2], sort=False).cumcount() + 1)
