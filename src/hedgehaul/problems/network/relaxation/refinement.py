"""A finer and stronger program where solutions cannot be timed or understate their cost."""

import math
from dataclasses import replace

import numpy as np

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.relaxation import covers, rounding
from hedgehaul.problems.network.relaxation.cuts import KEY, Cuts
from hedgehaul.problems.network.relaxation.expansion import LEAST_FLOW, Expansion, departures
from hedgehaul.problems.network.relaxation.indexing import matches, sums
from hedgehaul.problems.network.relaxation.knock_on import KINDS
from hedgehaul.problems.network.relaxation.linear import Point
from hedgehaul.problems.network.relaxation.program import Program, Strengthening
from hedgehaul.solver.solution import Floats

#: An interval's chance is at least the first, and the second times what the adversary last used.
_LEAST_CHANCE, _MARGIN = 0.1, 2.0


def finer_expansion(old: Expansion, flows: list[Floats], robust: bool, most: int) -> Expansion:
    """It is the old one if nothing calls for another, or there is no room in `most` departures."""
    legs = old.legs
    if robust and not old.pairs.speeding:
        used = sums(old.leg, np.max(flows, axis=0), len(legs.pair)) > LEAST_FLOW
        if len(slower := np.flatnonzero(used & legs.slower_ways())):
            split = legs.split(slower)
            legs = split if departures(split, old.starts) <= (old.count + most) / 2 else legs
    times = [old.too_early(flow) for flow in flows]
    while departures(legs, starts := np.unique(np.concatenate([old.starts, *times]))) > most:
        if not any(map(len, times)):
            break
        times = [some[: len(some) // 2] for some in times]
    return old if legs is old.legs and len(starts) == len(old.starts) else Expansion(legs, starts)


def refined(points: list[Point], others: list[Point], most: int) -> Program:
    """For these points of one program, with the cuts that the others use. It may be the same."""
    program, multiplier = points[0].program, points[0].multiplier
    old, added, robust = program.expansion, program.added, multiplier < math.inf
    expansion = finer_expansion(old, [point.flow for point in points], robust, most)
    used = program.rows(np.max([point.dual for point in points + others], axis=0))
    covered = kept_covers = _kept(
        added.covers, added.covers.number[used.covers > 0], len(old.sources)
    )
    rounded = kept_rounding = _kept(
        added.rounding, program.rounding.number[used.rounding > 0], len(old.sources)
    )
    transfers, chance = added.transfers, None
    for point in points:
        values = program.columns(point.primal)
        covered = covers.separate(covered, old, point.flow, values.vehicles)
        if robust:
            rounded = rounding.separate(rounded, old, program.cases, values, point.multiplier)
        if robust and not old.pairs.speeding:
            transfers = transfers.extended(old, point.flow, multiplier)
    if len(transfers.waiter):
        chance = (_MARGIN * np.max([point.chance for point in points], axis=0)).clip(
            _LEAST_CHANCE, 1
        )
        chance = chance if added.chance is None else np.maximum(chance, added.chance)
    if (
        expansion is old
        and len(transfers.waiter) == len(added.transfers.waiter)
        and (len(covered.number), len(rounded.number))
        == (len(kept_covers.number), len(kept_rounding.number))
        and (chance is None or (chance <= _MARGIN**0.5 * program.chance).all())
    ):
        return program
    if chance is not None:
        chance = chance[expansion.parents(old)[1]]
    return Program(expansion, Strengthening(covered, rounded, transfers, chance, multiplier))


def _kept(cuts: Cuts, used: Ints, recent: int) -> Cuts:
    return cuts.only(np.append(used, cuts.number[-recent:]))


def carried(point: Point, program: Program) -> Point:
    """A start on a program that one step of refinement made from the point's."""
    old, new = point.program, program.expansion
    parent, interval = new.parents(old.expansion)
    primal, dual = np.zeros(program.shape[1]), np.zeros(program.shape[0])
    columns, rows = program.columns(primal), program.rows(dual)
    values, before = old.columns(point.primal), old.rows(point.dual)
    flow = point.flow[parent] / np.bincount(parent)[parent]
    columns.flow[:] = new.with_waits(flow)
    np.maximum.at(columns.vehicles, new.interval, flow)
    np.maximum(columns.vehicles, new.total(flow * new.load), out=columns.vehicles)
    columns.gain[:] = values.gain[interval] / np.bincount(interval)[interval]
    rows.balance[new.tail[: new.count]] = before.balance[old.expansion.tail[parent]]
    rows.linking[program.link] = before.linking[old.link[parent]]
    rows.capacity[:], rows.together[:] = before.capacity[interval], before.together[interval]
    rows.singly[:] = before.singly[interval]
    source = _place(program.added.covers.number, old.added.covers.number)
    rows.covers[:] = np.append(before.covers, 0.0)[source]
    cuts, older = program.rounding, old.rounding
    source = _place(
        cuts.number * KEY + interval[cuts.interval], older.number * KEY + older.interval
    )
    rows.rounding[:] = np.append(before.rounding, 0.0)[source]

    now, then = program.knock_on, old.knock_on
    digits = old.expansion.count ** np.array([2, 1, 0])
    source = _place(
        digits @ np.vstack([now.column_names[0], parent[now.column_names[1:]]]),
        digits @ then.column_names,
    )
    columns.knock_on[:] = np.append(values.knock_on, 0.0)[source]
    source = _place(KINDS * source[now.row_names // KINDS] + now.row_names % KINDS, then.row_names)
    rows.knock_on[:] = np.append(before.knock_on, 0.0)[source]
    return replace(point, program=program, primal=primal, dual=dual, bound=-math.inf)


def _place(wanted: Ints, keys: Ints) -> Ints:
    """Where each stands among the keys, or −1."""
    place, (one, other) = np.full(len(wanted), -1), matches(wanted, keys)
    place[one] = other
    return place
