"""Upper bounds on the worst-case margin of any plan, from scenarios that a local search finds."""

import math
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.location.budget import worst_deviation
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.problems.location.transport import NUDGE, ZERO, TransportLP
from hedgehaul.solver.solution import Floats

#: With no more facilities than this, the transport LP holds them all and is built only once.
_FEW_FACILITIES = 16
#: Otherwise it is rebuilt smaller when it has held over twice those in use and this many more, for
#: this many cuts in a row, by when the rebuilding has paid for itself.
_SPARE_FACILITIES, _OVERSIZED_CUTS = 8, 50
#: Periods are solved together up to this many lanes.
_LANES_AN_LP = 3_000


class Cut(NamedTuple):
    """In the scenario `delta`, every plan earns at most constant + slopes · (opened, capacity)."""

    constant: float
    slopes: Floats
    delta: Floats


class _PeriodDuals:
    """The capacity duals of many periods. A small LP's time is mostly the solver's overhead, so
    several periods are the blocks of one, which keeps their bases too. Large periods share one."""

    def __init__(self, margin: Floats, periods: int, context: Context) -> None:
        together = _LANES_AN_LP // max(margin.size, 1)
        self._groups = np.array_split(np.arange(periods), math.ceil(periods / max(together, 1)))
        if together > 1:
            blocks = (np.kron(np.eye(len(group)), margin).astype(float) for group in self._groups)
            self._lps = [TransportLP(block, context) for block in blocks]
        else:
            self._lps = [TransportLP(margin, context)] * periods
        self.duals = np.zeros((periods, len(margin)))

    def solve(self, capacity: Floats, demand: Floats, opened: Floats, stale: Bools) -> None:
        for group, lp in zip(self._groups, self._lps, strict=True):
            if stale[group].any():
                sizes, shares = np.tile([capacity, opened], len(group))
                lp.solve(sizes, demand[group].ravel(), shares)
                self.duals[group] = lp.capacity_duals().reshape(len(group), len(capacity))


class Separator:
    """Makes Benders cuts at a point (opened, capacity), where facilities may be part open.

    A part-open facility may serve only that part of any customer, which is what makes the
    relaxation of a location problem tight. Any duals and any scenario give a valid cut; the LP and
    the search only make it deep.
    """

    def __init__(self, scaled: ScaledInstance, context: Context) -> None:
        self._scaled, self._context = scaled, context
        self._limit = scaled.useful_capacity(scaled.peak)
        self._random = np.random.default_rng(context.seed)
        self._loaded = np.zeros(len(scaled.margin), dtype=bool)
        self._transport = _PeriodDuals(scaled.margin[:0], 1, context)  # until the first cut
        self._oversized = 0

    def guess(self, point: Floats) -> Floats:
        """The worst scenario for random duals of the open facilities."""
        scaled = self._scaled
        opened = point[: len(scaled.margin)]
        periods, used = len(scaled.nominal), opened > ZERO
        spared = self._random.random((periods, used.sum())) < self._random.random()
        duals = spared * self._random.random((periods, 1)) * scaled.margin[used].max(axis=1)
        _, values = _values(scaled.margin[used], duals, opened[used])
        return worst_deviation((values - scaled.penalty) * scaled.deviation, scaled.budget)

    def cut(self, point: Floats, delta: Floats, steps: int) -> Cut:
        """Alternate a scenario's duals with the worst scenario for them, up to `steps` times."""
        scaled = self._scaled
        opened, capacity = np.split(point, 2)
        used = opened > ZERO
        self._load(used)
        loaded = self._loaded
        duals = np.zeros((len(delta), len(opened)))
        # Capacity that is just enough has duals up to the penalty, and the least cut deepest.
        stale, spare = np.ones(len(delta), dtype=bool), NUDGE * scaled.is_cost * used
        for _ in range(steps):
            sizes = (capacity + spare)[loaded]
            self._transport.solve(sizes, scaled.demand(delta), opened[loaded], stale)
            duals[:, loaded] = self._transport.duals
            floor, values = _values(scaled.margin[used], duals[:, used], opened[used])
            loss = (values - scaled.penalty) * scaled.deviation
            worse = worst_deviation(loss, scaled.budget)
            if np.vdot(loss, worse - delta) <= ZERO:
                break
            stale, delta = (worse != delta).any(axis=1), worse
        demand = scaled.demand(delta)
        gain = np.maximum(scaled.margin - floor[:, None, :], 0.0)
        duals[:, ~used] = _duals_if_opened(
            gain[:, ~used], demand, scaled.capacity_cost[~used], self._limit[~used]
        )
        opening = np.einsum("tij,tj->i", np.maximum(gain - duals[:, :, None], 0.0), demand)
        slopes = np.concatenate([opening, duals.sum(axis=0)])
        return Cut(float(np.vdot(floor - scaled.penalty, demand)), slopes, delta)

    def _load(self, used: Bools) -> None:
        """Keep in the LP the facilities in use, and not too many others."""
        oversized = self._loaded.sum() > 2 * used.sum() + _SPARE_FACILITIES
        self._oversized = self._oversized + 1 if oversized else 0
        shrink = self._oversized > _OVERSIZED_CUTS
        if shrink or (used & ~self._loaded).any():
            self._loaded = used | (len(used) <= _FEW_FACILITIES) | (self._loaded & (not shrink))
            margin, periods = self._scaled.margin[self._loaded], len(self._scaled.nominal)
            self._transport = _PeriodDuals(margin, periods, self._context)
            self._oversized = 0


def _values(margin: Floats, duals: Floats, opened: Floats) -> tuple[Floats, Floats]:
    """By period and customer, the net margin on its last unit and the mean over its units.

    Each customer takes from the best facilities first, from each as far as it is open.
    """
    net = np.maximum(margin - duals[:, :, None], 0.0)
    order = np.argsort(-net, axis=1)
    filled = opened[order].cumsum(axis=1) >= 1 - ZERO
    floor = (np.take_along_axis(net, order, axis=1) * filled).max(axis=1, initial=0.0)
    return floor, floor + np.einsum("tij,i->tj", np.maximum(net - floor[:, None], 0.0), opened)


def _duals_if_opened(gain: Floats, demand: Floats, cost: Floats, limit: Floats) -> Floats:
    """The capacity duals that each closed facility would have if it opened at its best size.

    At any size a period's dual is the gain on the last customer served. The best size is where the
    duals, summed over the periods, come down to the cost of capacity.
    """
    periods, facilities, _ = gain.shape
    order = np.argsort(-gain, axis=2)
    ranked = np.take_along_axis(gain, order, axis=2)
    sizes = np.take_along_axis(demand[:, None, :], order, axis=2).cumsum(axis=2)
    drops = -np.diff(ranked, axis=2, append=0.0) * (sizes <= limit[:, None])
    # Each facility's drops in dual, of all periods, in the order that growing would meet them.
    sizes, drops = (np.hstack(list(by_period)) for by_period in (sizes, drops))
    by_size = np.arange(facilities)[:, None], np.argsort(sizes, axis=1, kind="stable")
    surplus = ranked[:, :, 0].sum(axis=0) - cost
    met = drops[by_size]
    drops[by_size] = np.clip(surplus[:, None] - (met.cumsum(axis=1) - met), 0.0, met)
    dropped = drops.reshape(facilities, periods, gain.shape[2]).sum(axis=2).T
    return np.maximum(ranked[:, :, 0] - dropped, 0.0)
