"""The rows of the relaxation.

For a multiplier λ of the shifts it bounds G(λ): the least, over all plans, of the nominal cost plus
each dispatch's delay cost beyond λ, times the chance with which it may be shifted. G(∞) is the
nominal optimum. An edge has the flow x, and an interval has y shared vehicles and the gain s:

    balance    each commodity's flow leads from its origin to its destination
    linking    y >= Σ x over one loaded commodity's departures in the interval
    capacity   y >= Σ load x
    covers     cuts that count the commodities which fit
    together   s >= Σ delay x + Σ knock-on charges − λ y, for each loaded dispatch has a vehicle
    singly     s >= Σ ((delay − λ)⁺ + min(delay, 0)) x, for no commodity is split
    rounding   cuts that lie between the last two
    knock-on   the charges are at least what the flow passes on
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.relaxation.cuts import CutRows, Cuts
from hedgehaul.problems.network.relaxation.expansion import Expansion
from hedgehaul.problems.network.relaxation.indexing import sums
from hedgehaul.problems.network.relaxation.knock_on import Transfers, knock_on
from hedgehaul.problems.network.relaxation.rounding import Rounding
from hedgehaul.solver.solution import Floats

Array = TypeVar("Array", Floats, Ints)


class Columns(NamedTuple, Generic[Array]):
    flow: Array
    vehicles: Array
    gain: Array
    knock_on: Array


class Rows(NamedTuple, Generic[Array]):
    balance: Array
    linking: Array
    capacity: Array
    covers: Array
    together: Array
    singly: Array
    rounding: Array
    knock_on: Array


@dataclass(frozen=True)
class Strengthening:
    """What a run has added to the program. `chance` is by interval, and 1 if there is none."""

    covers: Cuts = field(default_factory=Cuts)
    rounding: Cuts = field(default_factory=Cuts)
    transfers: Transfers = field(default_factory=Transfers)
    chance: Floats | None = None
    #: The likeliest multiplier, beside which some knock-on costs are negligible.
    multiplier: float = 0.0


def singly(delay_cost: Floats, multiplier: float) -> Floats:
    return (delay_cost - multiplier).clip(min=0) + delay_cost.clip(max=0)


class Program:
    def __init__(self, expansion: Expansion, added: Strengthening | None = None) -> None:
        self.expansion, self.added = expansion, added = expansion, added or Strengthening()
        self.intervals = count = len(expansion.starts)
        self.chance = np.ones(count) if added.chance is None else added.chance
        self.knock_on = knock_on(
            expansion, added.transfers, self.chance, added.multiplier, expansion.count
        )
        self.cases = cases = self.knock_on.cases
        #: By case: the interval that is charged, and the one in which the waiter leaves.
        self.slow, self.shared = expansion.interval[cases.inbound], expansion.interval[cases.waiter]
        self.covers = CutRows(expansion, added.covers)
        self.rounding = Rounding(expansion, cases, added.rounding)
        #: The linking row of each departure, and the interval of each linking row.
        keys, self.link = np.unique(
            expansion.pair * count + expansion.interval, return_inverse=True
        )
        self.linked = keys % count
        rows, columns = self.knock_on.by_column.shape
        covers, rounded = len(added.covers.number), len(self.rounding.interval)
        self._columns = np.cumsum([0, len(expansion.tail), count, count, columns])
        self._rows = np.cumsum(
            [0, expansion.nodes, len(keys), count, covers, count, count, rounded, rows]
        )
        self.shape = int(self._rows[-1]), int(self._columns[-1])

    def columns(self, values: Array) -> Columns[Array]:
        return Columns(*(values[first:end] for first, end in pairwise(self._columns)))

    def rows(self, values: Array) -> Rows[Array]:
        return Rows(*(values[first:end] for first, end in pairwise(self._rows)))

    @cached_property
    def costs(self) -> Floats:
        expansion, costs = self.expansion, np.zeros(self.shape[1])
        own = self.columns(costs)
        own.flow[: expansion.count] = expansion.cost
        own.vehicles[:], own.gain[:] = expansion.vehicle, self.chance
        return costs

    @cached_property
    def upper(self) -> Floats:
        upper = np.ones(self.shape[1])
        own = self.columns(upper)
        own.vehicles[:] = own.gain[:] = np.inf
        return upper

    @cached_property
    def sides(self) -> Floats:
        sides = np.zeros(self.shape[0])
        rows = self.rows(sides)
        rows.balance[:], rows.covers[:] = self.expansion.balance[1], -self.added.covers.terms[:, 0]
        return sides

    def matrix(self, multiplier: float) -> csr_array:
        """The balance equals its `sides`, and other rows are no less. Needless rows are empty."""
        passed = self.knock_on
        shared = _scattered(
            np.ones(len(self.shared)), self.shared, (self.intervals, passed.by_flow.shape[0])
        )
        blocks = [
            [self.expansion.balance[0], None, None, None],
            *self._vehicle_rows(),
            *self._gain_rows(multiplier),
            self._rounding_rows(multiplier if multiplier < math.inf else 0.0),
            [passed.by_flow, shared.T, None, passed.by_column],
        ]
        matrix = block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _vehicle_rows(self) -> list[list[csr_array | None]]:
        """Linking, capacity and covers."""
        expansion, covers, count = self.expansion, self.covers, self.intervals
        links, cuts, edges = len(self.linked), len(covers.cuts.number), len(expansion.tail)
        loaded = np.sign(sums(self.link, expansion.loaded, links))
        aboard = _scattered(-expansion.loaded.astype(float), self.link, (links, edges))
        heavy = (expansion.total(expansion.load) > 1).astype(float)
        members = csr_array(
            (-1.0 * covers.named, (covers.cut[covers.row], covers.departure)), (cuts, edges)
        )
        return [
            [aboard, _scattered(loaded, self.linked, (count, links)).T, None, None],
            [self._total(expansion.load, heavy), diags_array(heavy), None, None],
            [
                members,
                csr_array((covers.terms[:, 1], (covers.cut, covers.interval)), (cuts, count)),
                None,
                None,
            ],
        ]

    def _gain_rows(self, multiplier: float) -> list[list[csr_array | None]]:
        """Together and singly."""
        expansion, count, cost = self.expansion, self.intervals, self.cases.cost
        delay, alone = expansion.delay_cost, singly(expansion.delay_cost, multiplier)
        most = expansion.total(delay.clip(min=0)) + sums(self.slow, cost, count)
        risky, lone = (most > multiplier).astype(float), np.sign(expansion.total(alone.clip(min=0)))
        allowed = diags_array(np.where(risky, multiplier, 0.0))
        shape = count, self.knock_on.by_column.shape[1]
        charges = _scattered(-cost * risky[self.slow], self.slow, shape)
        return [
            [self._total(delay, risky), allowed, diags_array(risky), charges],
            [self._total(alone, lone), None, diags_array(lone), None],
        ]

    def _rounding_rows(self, multiplier: float) -> list[csr_array | None]:
        cuts, cost = self.rounding, self.cases.cost
        flows, connections, allowed = cuts.coefficients(multiplier)
        rows, edges = len(allowed), len(self.expansion.tail)
        places = (
            np.append(cuts.case_row, cuts.connection_row),
            np.append(cuts.case, 2 * len(cost) + cuts.connection),
        )
        shape = rows, self.knock_on.by_column.shape[1]
        return [
            csr_array((-flows, (cuts.row, cuts.departure)), (rows, edges)),
            _scattered(allowed, cuts.interval, (self.intervals, rows)).T,
            _scattered(np.ones(rows), cuts.interval, (self.intervals, rows)).T,
            csr_array((-np.append(cost[cuts.case], connections), places), shape),
        ]

    def _total(self, values: Floats, kept: Floats) -> csr_array:
        """Less the sum of these values of the departures, for the intervals that are kept."""
        interval, edges = self.expansion.interval, len(self.expansion.tail)
        return _scattered(-values * kept[interval], interval, (self.intervals, edges))


def _scattered(values: Floats, rows: Ints, shape: tuple[int, int]) -> csr_array:
    """A matrix with each value in a column of its own."""
    kept = np.flatnonzero(values).astype(np.int32)
    return csr_array((values[kept], (rows[kept].astype(np.int32), kept)), shape=shape)
