"""The stages and their scenarios, from typed volumes, a forecast or past demand."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.problems.freight.data import Stage
from hedgehaul.problems.freight.market import (
    PROBABILITY_SLACK,
    rates_in,
    transition_faults,
    transitions_in,
)
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.notes import note, some
from hedgehaul.tables.time.calendar import Calendar

#: More periods are taken for a mistyped one, and more volumes would take gigabytes.
MAX_PERIODS, MAX_VOLUMES = 10_000, 50_000_000
#: Overall chances that were typed to two decimals agree with the transitions to this.
_ROUNDED = 0.005
SOURCES = ("volumes", "forecast", "history")


def stage_faults(data: Dataset, calendar: Calendar) -> Iterator[Fault]:
    """What is wrong with the stages, the scenarios, and the periods that other tables name."""
    stages = data.tables["stages"].sort_values("first_period", kind="stable")
    if stages.empty:
        yield Fault("there must be at least one stage", "stages")
        return
    previous, label = None, calendar.label
    for row, stage in zip(stages.index, stages.itertuples(), strict=True):
        if stage.last_period < stage.first_period:
            yield Fault("the stage ends before it starts", "stages", row, "last_period")
        if previous is not None and stage.first_period != previous + 1:
            ends = f"the stage before ends in period {label(previous)}"
            cause = f"{ends}, so this one must start next, in {label(previous + 1)}"
            yield Fault(cause, "stages", row, "first_period")
        previous = stage.last_period
    first, last = stages.first_period.min(), stages.last_period.max()
    if last - first >= MAX_PERIODS:
        yield Fault(f"{last - first + 1:,} periods; the limit is {MAX_PERIODS:,}", "stages")
    for name in ("shipments", "volumes", "forecast", "spot_rates"):
        periods = data.tables[name].period
        for row, period in periods[~periods.between(first, last)].items():
            span = f"they run from {label(first)} to {label(last)}"
            cause = f"period {label(period)} is in no stage: {span}"
            yield Fault(cause, name, row, "period")
    yield from _scenario_faults(data, stages)
    yield from _source_faults(data, int((stages.last_period - stages.first_period).max()) + 1)


def _scenario_faults(data: Dataset, stages: pd.DataFrame) -> Iterator[Fault]:
    scenarios, volumes = data.tables["scenarios"], data.tables["volumes"]
    if scenarios.empty and not volumes.empty:
        yield Fault("the table volumes needs its scenarios listed here", "scenarios")
        return
    typed = {stage: _scenarios(data, stage) for stage in stages.stage}
    for stage in stages.itertuples():
        names, weights = typed[stage.stage]
        if names.empty:
            yield Fault(f"stage {stage.stage} has no scenario", "scenarios")
            continue
        if abs(weights.sum() - 1) > PROBABILITY_SLACK:
            cause = f"the probabilities of stage {stage.stage} sum to {weights.sum():.6g}, not 1"
            row = scenarios.index[scenarios.stage == stage.stage][0]
            yield Fault(cause, "scenarios", row, "probability")
        for table in ("volumes", "spot_rates"):
            rows = data.tables[table]
            named = rows.scenario[rows.period.between(stage.first_period, stage.last_period)]
            for row, name in named[~named.isin(names)].items():
                yield Fault(f"stage {stage.stage} has no scenario {name!r}", table, row, "scenario")
    yield from transition_faults(data, typed)


def _source_faults(data: Dataset, longest_stage: int) -> Iterator[Fault]:
    if all(data.tables[name].empty for name in SOURCES):
        yield Fault("no supply or demand: fill in volumes, forecast or history", "volumes")
    source: dict[str, str] = {}
    for name in SOURCES:
        for row, site in data.tables[name].site.drop_duplicates().items():
            if source.setdefault(site, name) != name:
                cause = f"{site} is in the table {source[site]} too: give each site one of the two"
                yield Fault(cause, name, row, "site")
    past = data.tables["history"].period
    if not past.empty:
        span = past.max() - past.min() + 1
        if not longest_stage <= span <= MAX_PERIODS:
            cause = (
                f"it spans {span:,} periods, and must span between the longest stage's "
                f"{longest_stage} and {MAX_PERIODS:,}"
            )
            yield Fault(cause, "history", None, "period")


def build_stages(data: Dataset) -> tuple[Stage, ...]:
    """From data without `stage_faults`. Scenarios that cannot happen are left out."""
    table = data.tables["stages"].sort_values("first_period")
    sites, start = pd.Index(data.tables["sites"].site), int(table.first_period.min())
    stages: list[Stage] = []
    unlisted: list[str] = []
    sites_of = {source: set(data.tables[source].site.unique()) for source in SOURCES}
    size, overruled = 0, []
    for number, stage in enumerate(table.itertuples()):
        periods = range(stage.first_period - start, stage.last_period - start + 1)
        names, weights = _scenarios(data, stage.stage)
        weights, chances = weights / weights.sum(), None
        if stages:
            chances = transitions_in(data, stage.stage, pd.Index(stages[-1].scenarios), names)
        if chances is not None:
            chances /= chances.sum(axis=1, keepdims=True)
            listed, weights = weights, stages[-1].probabilities @ chances
            if (apart := np.abs(listed - weights)).max() > _ROUNDED:
                k = apart.argmax()
                overruled.append(
                    f"{names[k]} of stage {stage.stage} has {weights[k]:.3g}, not {listed[k]:.3g}"
                )
        quoted = _within(data.tables["spot_rates"], stage.first_period, stage.last_period)
        shape = (len(names), len(sites), len(periods))
        size += int(np.prod(shape))
        size += len(names) * len(data.tables["lanes"]) * len(periods) * (not quoted.empty)
        if size > MAX_VOLUMES:
            cause = (
                f"scenarios × sites and quoted lanes × periods passes the limit of {MAX_VOLUMES:,}"
            )
            raise InputError([Fault(cause, "scenarios")])
        volumes = np.zeros(shape)
        typed = _within(data.tables["volumes"], stage.first_period, stage.last_period)
        where = names.get_indexer(typed.scenario), sites.get_indexer(typed.site), typed.period
        volumes[where] = typed.quantity
        forecast = _within(data.tables["forecast"], stage.first_period, stage.last_period)
        volumes[:, sites.get_indexer(forecast.site), forecast.period] += _spread(
            forecast, weights, np.random.default_rng(number)
        )
        volumes += _replayed(data.tables["history"], sites, len(names), len(periods))
        kept = weights > 0
        names, weights, volumes = names[kept], weights[kept], volumes[kept]
        for source, rows in (("volumes", typed), ("forecast", forecast)):
            unlisted += _unlisted(sites_of[source], source, rows, stage.stage, names)
        chances = None if chances is None or (chances == chances[0]).all() else chances[:, kept]
        rates = rates_in(data, quoted[quoted.scenario.isin(names)], names, len(periods))
        stages.append(Stage(stage.stage, periods, tuple(names), weights, volumes, chances, rates))
    if overruled and not data.tables["scenarios"].empty:
        note(
            "the chances in scenarios differ from those that follow from transitions, which are "
            f"used: scenario {overruled[0]}"
            + f", and {len(overruled) - 1} more of the stages differ"
            * (len(overruled) > 1)
        )
    if unlisted:
        note(f"{some(unlisted)}; a missing row is zero")
    named = data.tables["transitions"].stage
    if named.isna().any() and table.stage[1:].isin(named).all():
        note("transitions: the rows with no stage are ignored, as no stage needs them")
    return tuple(stages)


def _unlisted(
    sites: set[str], table: str, rows: pd.DataFrame, stage: str, names: pd.Index
) -> Iterator[str]:
    """The largest parts of a stage for which a table has no row: all of it, a scenario or a site.

    `sites` are those of the whole table, and `rows` are the stage's own.
    """
    if rows.empty:
        if sites:
            yield f"{table} has no row in stage {stage}"
        return
    present = set(rows.site)
    for site in sorted(sites - present):
        yield f"{table} has no row for {site} in stage {stage}"
    if "scenario" not in rows:
        return
    sites_in = rows.groupby("scenario").site.agg(set)
    for name in names:
        if name not in sites_in:
            yield f"{table} has no row for scenario {name} of stage {stage}"
        for site in sorted(present - sites_in.get(name, present)):
            yield f"{table} has no row for {site} in scenario {name} of stage {stage}"


def _scenarios(data: Dataset, stage: str) -> tuple[pd.Index, Floats]:
    table = data.tables["scenarios"]
    if table.empty:
        count = int(data.number("scenarios_per_stage"))
        return pd.Index([str(k + 1) for k in range(count)]), np.full(count, 1 / count)
    own = table[table.stage == stage]
    return pd.Index(own.scenario), own.probability.to_numpy(float)


def _within(table: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """A stage's rows in a fixed order, with periods counted from its start."""
    own = table[table.period.between(first, last)]
    own = own.sort_values(["site", "period"]) if "site" in own else own
    return own.assign(period=own.period.astype(int) - first)


def _spread(forecast: pd.DataFrame, weights: Floats, random: np.random.Generator) -> Floats:
    """Each quantity's range cut into a slice a scenario, in random order, so its mean is exact."""
    order = random.random((len(weights), len(forecast))).argsort(axis=0)
    middles = np.empty(order.shape)
    np.put_along_axis(middles, order, weights[order].cumsum(axis=0) - weights[order] / 2, axis=0)
    offsets = forecast.spread.to_numpy(float) * (2 * middles - 1)
    return forecast.quantity.to_numpy(float) * (1 + offsets)


def _replayed(history: pd.DataFrame, sites: pd.Index, count: int, length: int) -> Floats | float:
    """Evenly spaced stretches of the past, the same for all sites so that they move together."""
    if history.empty:
        return 0.0
    periods = history.period - history.period.min()
    past = np.zeros((len(sites), periods.max() + 1))
    past[sites.get_indexer(history.site), periods] = history.quantity
    starts = np.linspace(past.shape[1] - length, 0, count).round().astype(int)
    return np.array([past[:, start : start + length] for start in starts])
