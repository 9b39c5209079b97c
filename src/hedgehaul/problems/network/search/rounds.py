"""The search for better plans at a size where the master is of no help."""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.relaxation.discovery import Question
from hedgehaul.problems.network.relaxation.expansion import Routes
from hedgehaul.problems.network.relaxation.legs import Pairs
from hedgehaul.problems.network.search.background import in_background, worth_a_process
from hedgehaul.problems.network.search.changes import routes_of
from hedgehaul.problems.network.search.estimates import Estimate
from hedgehaul.problems.network.search.local_search import LocalSearch
from hedgehaul.problems.network.search.neighbourhoods import Neighbourhoods

#: Moves for each commodity in the first round and at most. Each round has twice those of the last.
_FIRST_MOVES, _MOST_MOVES = 10, 160
#: The rounds' first temperatures in turn, as shares of that of a first search.
_REHEATS = 0.3, 0.7
#: A round takes at most this share of the time left, or this share of the limit if that is more.
_OF_LEFT, _OF_LIMIT = 0.4, 0.2
#: Neighbourhoods get this share of the annealing's time, and end after so many that gain nothing.
_NEIGHBOURHOOD_SHARE, _IDLE_NEIGHBOURHOODS = 0.25, 4
#: A design whose estimate is no more than this share above the best is evaluated too.
_NEAR = 0.003
#: A round starts from the relaxation's plan if that is no more than this share worse.
_PROMISING = 0.1
#: A round needs this many seconds.
_LEAST_SECONDS = 0.2


class Rounds:
    """Each anneals the best plan or the relaxation's, and takes over the parts that are better."""

    def __init__(
        self, question: Question, search: LocalSearch, estimate: Estimate | None, context: Context
    ) -> None:
        self._question, self._search, self._estimate = question, search, estimate
        self._context = context
        self._number, self._seconds_a_move = 0, 0.0
        #: The relaxation's latest, until a round has started from them.
        self.routes: Routes = []

    def assembled(self, best: Design) -> Design:
        return self._search.assemble(best, self.routes) if self.routes else best

    def next(self, best: Design, left: float, threads: int) -> list[Design]:
        """The round's designs, or none if `left` is too few seconds."""
        search, context, estimate = self._search, self._context, self._estimate
        if left < _LEAST_SECONDS:
            return []
        seconds = min(left, max(_OF_LEFT * left, _OF_LIMIT * context.time_limit))
        annealing = seconds / (1 + _NEIGHBOURHOOD_SHARE)
        moves = min(_FIRST_MOVES << self._number, _MOST_MOVES) * len(best.routes)
        reheat = _REHEATS[self._number % len(_REHEATS)]
        self._number += 1
        with context.within(seconds), ExitStack() as stack:
            other = None
            if threads > 1 and worth_a_process(min(seconds, moves * self._seconds_a_move)):
                work = best.network, best.dispatches, moves, estimate, sum(_REHEATS) - reheat
                own = replace(context, seed=context.seed + self._number)
                other = stack.enter_context(in_background(_anneal, work, own, annealing))
            began, start, self.routes = context.elapsed, self.assembled(best), []
            if self._appraise(start)[0] > (1 + _PROMISING) * self._appraise(best)[0]:
                start = best
            found = [search.improve(start, moves, annealing, estimate, reheat, afresh=True)]
            spent = context.elapsed - began
            self._seconds_a_move = spent / moves
            design = self._merged(best, found[0])
            with context.within(_NEIGHBOURHOOD_SHARE * spent):
                design = self._resolved(design)
            if other is not None and (dispatches := other.result(lambda: context.interrupted)):
                found.append(Design(best.network, dispatches))
                design = self._merged(design, found[1])
        # An estimate can be a little off, so the others may be better in truth.
        near = (1 + _NEAR) * self._appraise(design)[0]
        return [design, *(one for one in found if self._appraise(one)[0] <= near)]

    def _merged(self, one: Design, other: Design) -> Design:
        """The better of two designs, with each part of the other that improves it."""
        one, other = sorted([one, other], key=lambda design: self._appraise(design)[0])
        merged = self._search.adopt(one, routes_of(other), self._estimate)
        return min(one, merged, key=lambda design: self._appraise(design)[0])

    def _resolved(self, design: Design) -> Design:
        (value, multiplier), idle = self._appraise(design), 0
        while idle < _IDLE_NEIGHBOURHOODS and not self._context.expired and value < math.inf:
            idle += 1
            if routes := self._neighbourhoods.propose(design, multiplier):
                changed = self._search.adopt(design, routes, self._estimate)
                if (new := self._appraise(changed))[0] < value:
                    design, (value, multiplier), idle = changed, new, 0
        return design

    def _appraise(self, design: Design) -> tuple[float, float]:
        return self._search.appraise(design, self._estimate)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        question = self._question
        pairs = Pairs(question.network, question.size, question.speeding)
        return Neighbourhoods(pairs, self._context)


def _anneal(
    network: Network,
    start: tuple[Dispatch, ...],
    moves: int,
    estimate: Estimate | None,
    reheat: float,
    context: Context,
) -> tuple[Dispatch, ...]:
    search, design = LocalSearch(network, context), Design(network, start)
    return search.improve(design, moves, context.remaining, estimate, reheat, True).dispatches
