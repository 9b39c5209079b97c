"""The paper's tables, from a study's runs."""

import numpy as np
import pandas as pd

from hedgehaul.problems.location import PROBLEM

_METRICS = (
    *("percentile_10", "percentile_90", "open_facilities", "total_capacity"),
    *("covered_demand", "unused_capacity", "worst_shortfall"),
)
_NEEDED = (*(f"metric.{name}" for name in _METRICS), "detail.iterations", "setting.budget")
TAILS = {"profit": "10th percentile", "cost": "90th percentile"}
_KEYS = ["family", "budget", "label"]
#: Bounds this near each other fix the optimum finely enough for gaps in per cent.
_PROVED_TO = 1e-3


def measured(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that have a plan, with their `family`, `budget`, `bound_gap` and `suboptimality`.

    A family is a group of instances at all of its budgets. The two gaps are in per cent of the
    optimum, where that is positive and has been proved. `tail` is the percentile on the bad side.
    """
    absent = [name for name in _NEEDED if name not in runs]
    runs = runs.reindex(columns=[*runs.columns, *absent])
    # One draw, which has no half-width, has no percentile either.
    tail = runs["metric.percentile_10"].where(runs["sense"] == "max", runs["metric.percentile_90"])
    runs["measure"] = runs["sense"].map({"max": "profit", "min": "cost"})
    runs["tail"] = tail.where(runs["half_width"].notna())
    by_instance = runs.groupby(["instance", "criterion"])
    lower = by_instance["lower_bound"].transform("max")
    upper = by_instance["upper_bound"].transform("min")
    sign = np.where(runs["sense"] == "max", 1, -1)
    optimum = lower.where(sign > 0, upper).where((lower > 0) & (upper <= (1 + _PROVED_TO) * lower))
    # An objective beyond the optimum, as the nominal model's is, promises nothing.
    promises = (runs["method"] != "nominal") & (
        sign * (runs["objective"] / optimum - 1) <= _PROVED_TO
    )
    conservative = runs["objective"].where(promises)
    family = runs["group"].str.replace(r"-?budget(_share)?=[\d.]+(e-?\d+)?", "", regex=True)
    family = family.str.strip("-").replace("", "generated")
    # No mean may mix profits with costs.
    mixed = runs.groupby(family)["measure"].transform("nunique") > 1
    family = family.mask(mixed, family + " (" + runs["measure"] + ")")
    place = {name: number for number, name in enumerate(PROBLEM.methods)}
    runs = runs.assign(
        family=family,
        falls_short=runs["metric.worst_shortfall"].notna() & optimum.notna(),
        budget=runs["setting.budget"],
        bound_gap=(100 * sign * (1 - conservative / optimum)).clip(lower=0),
        suboptimality=(100 * sign * (1 - runs["worst_case"] / optimum)).clip(lower=0),
    )
    # From the least flexible method to the most, which is the exact one.
    order = runs["method"].map(place | {"ccg": len(place)}).fillna(len(place) + 1)
    runs = runs.iloc[np.argsort(order.to_numpy(), kind="stable")]
    return runs[runs["objective"].notna()]


def gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """Tables 4 to 6, 8, 9 and 11: a row for each family, budget and gap, a column for each rule."""
    rules = runs[runs["bound_gap"].notna() & (runs["method"] != "ccg")]
    names = {"bound_gap": "bound gap (%)", "suboptimality": "sub-optimality (%)"}
    long = rules.rename(columns=names).melt([*_KEYS], list(names.values()), var_name="measure")
    table = long.pivot_table("value", ["family", "budget", "measure"], "label", sort=False)
    counts = rules.groupby(["family", "budget"])["instance"].nunique().rename("instances")
    return table.sort_index().round(2).reset_index().join(counts, on=["family", "budget"])


def spread(runs: pd.DataFrame) -> pd.DataFrame:
    """Tables 7 and 10: how often the sub-optimality is within each limit.

    A plan that cannot serve the set is within none, and has no gap to average.
    """
    rules = runs[(runs["suboptimality"].notna() | runs["falls_short"]) & (runs["method"] != "ccg")]
    gap = rules["suboptimality"]
    shares = {
        "optimal (%)": gap <= 1e-4,
        "within 0.1 % (%)": gap <= 0.1,
        "within 1 % (%)": gap <= 1,
        "within 10 % (%)": gap <= 10,
        "no profit (%)": (gap >= 100 - 1e-6) & (rules["sense"] == "max"),
    }
    if rules["falls_short"].any():
        shares["cannot serve the set (%)"] = rules["falls_short"]
    keys = [rules["setting.periods"].gt(1).map({False: "one", True: "several"}), rules["label"]]
    names = ["periods", "method"]
    if (rules["sense"] == "min").any():
        keys, names = [rules["measure"], *keys], ["objective", *names]
    if (rules["sense"] == "min").all():
        del shares["no profit (%)"]
    table = (100 * pd.DataFrame(shares)).groupby(keys, sort=False).mean()
    summary = gap.groupby(keys, sort=False).agg(["mean", "max", "size"])
    table[["mean gap (%)", "largest gap (%)", "runs"]] = summary
    table = table.rename_axis(names).round(2).reset_index()
    return table.sort_values(names[:-1], kind="stable")


def structure(runs: pd.DataFrame) -> pd.DataFrame:
    """Tables 12 and 13: what the plans build, and how it is used."""
    runs = runs[runs["mean"].notna()]
    builds = runs["metric.open_facilities"] > 0
    columns = {
        "plans that open any (%)": 100.0 * builds,
        "facilities, if any": runs["metric.open_facilities"].where(builds),
        "capacity, if any": runs["metric.total_capacity"].where(builds),
        "unused capacity (%)": 100 * runs["metric.unused_capacity"],
        "covered demand (%)": 100 * runs["metric.covered_demand"],
    }
    for measure, tail in TAILS.items():
        if (own := runs["measure"] == measure).any():
            columns[f"mean {measure}"] = runs["mean"].where(own)
        if runs["tail"][own].notna().any():
            columns[tail] = runs["tail"].where(own)
    return _means(runs, columns)


def effort(runs: pd.DataFrame) -> pd.DataFrame:
    """Table 1: the iterations and time of row generation."""
    runs = runs[runs["method"] == "row-generation"]
    columns = {
        "solved (%)": 100.0 * (runs["status"] == "optimal"),
        "iterations": runs["detail.iterations"],
        "seconds": runs["seconds"],
    }
    return _means(runs, columns)


def _means(runs: pd.DataFrame, columns: dict[str, pd.Series]) -> pd.DataFrame:
    table = pd.DataFrame(columns).groupby([runs[key] for key in _KEYS], sort=False).mean()
    table = table.reset_index().rename(columns={"label": "method"})
    return table.sort_values(["family", "budget"], kind="stable")
