"""Listing and sampling scenarios, each as `picks[scenario, block]`: the outcome of every block."""

from decimal import Decimal

import numpy as np

from hedgehaul.algorithms.sddp.sampling import stratified_paths
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.two_stage.checks import MOST_VALUES
from hedgehaul.problems.two_stage.data import Instance
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.notes import some

#: More scenarios are sampled: those of LPs, of MILPs, and of LPs whose bases each settle many.
_MOST_LPS, _MOST_MILPS, _MOST_BUNCHED = 100_000, 20_000, 2_000_000
#: Few bases cover every right-hand side of an LP with at most this many rows.
_BUNCHED_ROWS = 12
#: The most scenarios times the size of one: a pass over them then takes about a minute.
_MOST_WORK = 2 * 10**8


def listable(instance: Instance) -> bool:
    """Whether a pass over every scenario is practical. Over a single block it always is."""
    second, count = instance.second, instance.scenario_count
    most = _MOST_MILPS if second.integer.any() else _MOST_LPS
    only_sides = instance.places.keys() <= {"rhs", "technology"}
    if only_sides and not second.integer.any() and len(second.row_lower) <= _BUNCHED_ROWS:
        most = _MOST_BUNCHED
    size = second.matrix.nnz + sum(second.matrix.shape)
    fits = count * size <= _MOST_WORK and count * instance.number_count <= MOST_VALUES
    return len(instance.blocks) <= 1 or (count <= most and fits)


def listed(instance: Instance) -> tuple[Ints, Floats]:
    """Every scenario and its probability. Neighbours differ in one block, which keeps LPs warm."""
    picks, chances = np.zeros((1, 0), dtype=int), np.ones(1)
    for block in instance.blocks:
        count = len(block.probabilities)
        outcomes = np.tile(np.arange(count), (len(picks), 1))
        outcomes[1::2] = outcomes[1::2, ::-1]
        picks = np.column_stack([np.repeat(picks, count, axis=0), outcomes.ravel()])
        chances = np.repeat(chances, count) * block.probabilities[outcomes.ravel()]
    return picks, chances


def sampled(instance: Instance, count: int, random: np.random.Generator) -> Ints:
    """A Latin hypercube over the blocks."""
    if not instance.blocks:
        return np.zeros((count, 0), dtype=int)
    return stratified_paths([block.probabilities for block in instance.blocks], count, random)


def distinct(picks: Ints) -> tuple[Ints, Ints]:
    """The different scenarios in order, and which of them each given one is."""
    if not picks.shape[1]:
        return picks[:1], np.zeros(len(picks), dtype=int)
    different, which = np.unique(picks, axis=0, return_inverse=True)
    return different, which.ravel()


def extremes(instance: Instance) -> Ints:
    """The scenarios in which a first stage is likeliest to be infeasible.

    Two have every block at its tightest, with the equalities high or low, and two have every block
    at its largest or smallest.
    """
    second = instance.second
    tighter, either = np.zeros((2, instance.number_count))
    for kind, (numbers, rows, _) in instance.places.items():
        if kind in ("lower", "upper"):
            tighter[numbers] = 1.0 if kind == "lower" else -1.0
        elif kind != "cost":
            floor, ceiling = (
                np.isfinite(end[rows]) for end in (second.row_lower, second.row_upper)
            )
            side = 1.0 if kind == "rhs" else -1.0
            tighter[numbers], either[numbers] = (
                side * (1.0 * floor - ceiling),
                side * (floor & ceiling),
            )
    ways = np.array(
        [tighter + either, tighter - either, np.ones(len(either)), -np.ones(len(either))]
    )
    picks = np.zeros((len(ways), len(instance.blocks)), dtype=int)
    for k, block in enumerate(instance.blocks):
        picks[:, k] = (block.values.clip(-1e30, 1e30) @ ways[:, block.numbers].T).argmax(axis=0)
    return distinct(picks)[0]


def covering(instance: Instance, most: int) -> Ints:
    """At most `most` scenarios among which each block's rarest outcomes come, in the first all."""
    rarest = [np.argsort(block.probabilities, kind="stable") for block in instance.blocks]
    count = min(max(map(len, rarest), default=1), most)
    picks = np.array([np.resize(order, count) for order in rarest], dtype=int).reshape(-1, count).T
    # Outcomes are often listed by size, and the blocks would then all be high or low together.
    picks[1:] = np.random.default_rng(0).permuted(picks[1:], axis=0)
    return picks


def named(instance: Instance, pick: Ints) -> str:
    outcomes = [f"{b.name} = {b.outcomes[k]}" for b, k in zip(instance.blocks, pick, strict=True)]
    return f"the scenario with {some(outcomes)}" if outcomes else "the only scenario"


def counted(instance: Instance) -> str:
    count = Decimal(instance.scenario_count)  # It may be beyond a float.
    return f"{count:{',' if count < 10**9 else '.1e'}} scenario{'s' * (count > 1)}"
