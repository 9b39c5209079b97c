"""Spot rates that move, and chances that depend on the stage before, from their tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.core.arrays import Ints
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault

#: Probabilities typed to six decimals sum to 1 within this.
PROBABILITY_SLACK = 1e-5


def lane_of(table: pd.DataFrame, lanes: pd.DataFrame) -> Ints:
    """The row in `lanes` of each of the table's origins and destinations, or −1."""
    ends = ["origin", "destination"]
    wanted = pd.MultiIndex.from_frame(table[ends])
    return pd.MultiIndex.from_frame(lanes[ends]).get_indexer(wanted).astype(np.int64)


def rates_in(data: Dataset, own: pd.DataFrame, scenarios: pd.Index, length: int) -> Floats | None:
    """`[scenario, lane, period]` from a stage's own rows. None where all are the lanes' rates."""
    if own.empty:
        return None
    lanes = data.tables["lanes"]
    usual = lanes.spot_rate.fillna(np.inf).to_numpy(float)[:, None]
    rates = np.tile(usual, (len(scenarios), 1, length))
    rates[scenarios.get_indexer(own.scenario), lane_of(own, lanes), own.period] = own.rate
    return None if (rates == usual).all() else rates


def _rows_for(table: pd.DataFrame, stage: str, is_first: bool) -> pd.DataFrame:
    """A stage's own rows of transitions, or else those that name no stage."""
    own = table[table.stage == stage]
    return table[table.stage.isna()] if own.empty and not is_first else own


def transitions_in(data: Dataset, stage: str, before: pd.Index, names: pd.Index) -> Floats | None:
    """`[scenario before, scenario]` as it was typed, or None for a stage with no rows."""
    own = _rows_for(data.tables["transitions"], stage, is_first=before.empty)
    if own.empty:
        return None
    own = own[own.previous.isin(before) & own.scenario.isin(names)]
    chances = np.zeros((len(before), len(names)))
    chances[before.get_indexer(own.previous), names.get_indexer(own.scenario)] = own.probability
    return chances


def transition_faults(
    data: Dataset, scenarios: dict[str, tuple[pd.Index, Floats]]
) -> Iterator[Fault]:
    """`scenarios` has the names and the typed chances of each stage, in their order."""
    table, earlier = data.tables["transitions"], None
    before, possible = pd.Index([]), np.zeros(0, dtype=bool)
    for stage, (names, weights) in scenarios.items():
        own = _rows_for(table, stage, is_first=before.empty)
        chances = transitions_in(data, stage, before, names)
        if chances is not None and earlier is None:
            cause = f"stage {stage} is the first, so its chances are those in scenarios"
            yield Fault(cause, "transitions", own.index[0], "stage")
        elif chances is not None:
            for column, known, of in (("previous", before, earlier), ("scenario", names, stage)):
                for row, name in own[column][~own[column].isin(known)].items():
                    yield Fault(f"stage {of} has no scenario {name!r}", "transitions", row, column)
            for previous, rows in own.groupby("previous", sort=False).probability:
                if previous in before and abs(rows.sum() - 1) > PROBABILITY_SLACK:
                    cause = (
                        f"the chances in stage {stage} after scenario {previous} sum to "
                        f"{rows.sum():.6g}, not 1"
                    )
                    yield Fault(cause, "transitions", rows.index[0], "probability")
            for previous in before[possible & ~before.isin(own.previous)]:
                cause = (
                    f"stage {stage} has no row for scenario {previous} of stage {earlier}, "
                    "so the chances after it sum to 0, not 1"
                )
                yield Fault(cause, "transitions", own.index[0], "previous")
            weights = chances[possible].sum(axis=0)
        earlier, before, possible = stage, names, weights > 0
