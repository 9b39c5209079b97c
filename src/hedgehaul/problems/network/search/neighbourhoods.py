"""Route some related commodities anew by a small MILP, while all others keep their departures."""

from random import Random

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.relaxation import integer, linear
from hedgehaul.problems.network.relaxation.expansion import Expansion, Routes, moments
from hedgehaul.problems.network.relaxation.legs import LegGraph, Pairs
from hedgehaul.problems.network.relaxation.program import Program

#: The usable pairs of the free commodities: at first, and their growth after a quick solve.
_FIRST_PAIRS, _GROWTH = 250, 1.15
#: A MILP is quick if it takes under half of these seconds, and gets no more than all.
_SECONDS = 2.0
_GAP, _TOLERANCE = 1e-5, 1e-4
_REFINEMENTS = 2


class Neighbourhoods:
    def __init__(self, pairs: Pairs, context: Context) -> None:
        self._pairs, self._context, self._random = pairs, context, Random(context.seed)
        self._counts = np.bincount(pairs.commodity)
        self._size = float(_FIRST_PAIRS)

    def propose(self, design: Design, multiplier: float) -> Routes:
        """Routes that the relaxation prefers at this multiplier, in the user's units; or none."""
        context, pairs, free = self._context, self._pairs, self._related(design)
        commodity, dispatch = design.aboard.nonzero()
        own = pairs.index(commodity, design.arc[dispatch])
        leaves = design.nominal.departure[:, 0]
        times = np.full(len(pairs.arc), np.nan)
        times[own] = np.where(free[commodity], np.nan, leaves[dispatch])
        legs = LegGraph.of(pairs, np.union1d(own, np.flatnonzero(free[pairs.commodity])))
        starts = np.union1d(moments(design.arc, leaves), moments(legs.arc, legs.earliest))
        multiplier /= pairs.size
        began = context.elapsed
        with context.within(_SECONDS):
            expansion = Expansion(legs, starts, times[legs.pair])
            for _ in range(_REFINEMENTS):
                start = linear.first_point(Program(expansion))
                flow = linear.solve(start, multiplier, _TOLERANCE, context).flow
                starts = np.union1d(starts, expansion.too_early(flow))
                expansion = Expansion(legs, starts, times[legs.pair])
            session = context.session(None, threads=1)
            solved = integer.solve(Program(expansion), multiplier, _GAP, session, context)
        quick = context.elapsed - began < _SECONDS / 2
        self._size = min(self._size * (_GROWTH if quick else 1 / _GROWTH), len(pairs.arc))
        return expansion.routes(solved.flows[0]) if solved.flows else []

    def _related(self, design: Design) -> Bools:
        """Whole dispatches: one, and then others on arcs that those who are chosen could use."""
        random, usable = self._random, design.network.usable
        free, wanted = np.zeros(len(design.routes), bool), np.zeros(usable.shape[1])
        chosen = random.randrange(len(design.arc))
        noise = np.array([random.random() for _ in design.arc])
        while True:
            new = [k for k in design.dispatches[chosen].members if not free[k]]
            free[new], noise[chosen] = True, 0.0
            wanted += usable[new].sum(axis=0)
            if self._counts[free].sum() >= self._size or not noise.any():
                return free
            chosen = int(np.argmax(noise * (wanted[design.arc] + 0.1)))
