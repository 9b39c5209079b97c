"""Narrow the gap at any size: the time-space bound beside a search for better plans."""

import math
from typing import Protocol

from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.master.formulation import Formulation
from hedgehaul.problems.network.relaxation.discovery import MOST_PAIRS, Discovery, Finding, Question
from hedgehaul.problems.network.search.background import bounding, worth_a_process
from hedgehaul.problems.network.search.estimates import Estimate
from hedgehaul.problems.network.search.heuristic import SMALL, Heuristic
from hedgehaul.problems.network.search.local_search import LocalSearch
from hedgehaul.problems.network.search.rounds import Rounds

#: A master with no more assignments is quicker than the linear bound.
_TINY = 200
#: Shares of the time left on one thread: the linear bound, a first search, and the integer bound.
_LINEAR_SHARE, _SEARCH_SHARE, _INTEGER_SHARE = 0.4, 0.25, 0.6
#: The search gives way to the master after this many rounds in a row that find nothing.
_IDLE_ROUNDS = 2


class Incumbent(Protocol):
    """The best design and bound of a run, by its own criterion."""

    @property
    def design(self) -> Design: ...

    @property
    def estimate(self) -> Estimate | None: ...

    @property
    def closed(self) -> bool: ...

    @property
    def reserve(self) -> float:
        """The seconds that it takes to evaluate the last designs."""

    def question(self) -> Question: ...

    def offer(self, designs: list[Design]) -> bool:
        """Keep the best of these designs if it is better, and say so."""

    def prove(self, bound: float) -> None: ...


def narrow(incumbent: Incumbent, formulation: Formulation, heuristic: Heuristic) -> bool:
    """Until the gap is closed, the time is up, or the master is the better use of what is left.

    False if the master was that from the start.
    """
    suits = formulation.options.time_space_bound and formulation.network.usable.sum() <= MOST_PAIRS
    tiny = formulation.fits and formulation.assignments <= _TINY
    if not suits or tiny or formulation.context.expired or incumbent.question().size <= 0:
        return False
    formulation.relaxed = True
    if not incumbent.closed:
        _Narrowing(incumbent, formulation, heuristic).run()
    return True


class _Narrowing:
    def __init__(
        self, incumbent: Incumbent, formulation: Formulation, heuristic: Heuristic
    ) -> None:
        self._incumbent, self._formulation = incumbent, formulation
        self._context = context = formulation.context
        question, self._searches = incumbent.question(), heuristic.search is not None
        search = heuristic.search or LocalSearch(question.network, context)
        self._discovery = Discovery(question)
        self._rounds = Rounds(question, search, incumbent.estimate, context)
        self._idle = 0

    def run(self) -> None:
        context, formulation = self._context, self._formulation
        if formulation.fits and formulation.assignments <= SMALL:
            self._linear_bound()
            self._offer_routes()
            return
        if context.threads > 1 and worth_a_process(self._left):
            self._bound_in_background()
        else:
            self._linear_bound()
            if self._discovery.integer_fits(_INTEGER_SHARE * self._left):
                until = context.elapsed + _SEARCH_SHARE * self._left
                while self._idle < _IDLE_ROUNDS and self._search(until - context.elapsed):
                    pass
                self._integer_bound(_INTEGER_SHARE * self._left)
        if not self._searches:
            self._offer_routes()
        # What follows is the master, or with a time limit nothing better than more rounds.
        while self._idle < _IDLE_ROUNDS or not (formulation.fits or context.time_limit == math.inf):
            if not self._search(self._left, context.threads):
                break

    def _bound_in_background(self) -> None:
        with bounding(self._discovery, self._context, self._left) as (running, latest):
            while not (self._done or running.finished()):
                if not self._search(self._left):
                    running.finished(waiting=True)
                self._take_and_offer(latest())
            self._take_and_offer(latest())

    def _linear_bound(self) -> None:
        with self._context.within(_LINEAR_SHARE * self._left):
            for finding in self._discovery.linear(self._context):
                self._take(finding)
                if self._incumbent.closed:
                    break

    def _integer_bound(self, seconds: float) -> None:
        """In a process if that is worthwhile, because a solver may overrun its limit."""
        if self._done:
            return
        if worth_a_process(seconds):
            with bounding(self._discovery, self._context, seconds) as (running, latest):
                finished = False
                while not (finished or self._done):
                    finished = running.finished(waiting=True)
                    self._take_and_offer(latest())
            return
        with self._context.within(seconds):
            for finding in self._discovery.integer(self._context):
                self._take_and_offer(finding)
                if self._done:
                    break

    def _take(self, finding: Finding) -> None:
        self._incumbent.prove(finding.bound)
        if finding.routes:
            self._rounds.routes, self._idle = finding.routes, 0

    def _take_and_offer(self, finding: Finding | None) -> None:
        """The routes of a robust bound are left to the next round of the search."""
        if finding is not None:
            self._take(finding)
            if not self._discovery.question.robust:
                self._offer_routes()

    def _offer_routes(self) -> None:
        """The relaxation's solution may be a plan as it is."""
        if not self._done:
            self._incumbent.offer([self._rounds.assembled(self._incumbent.design)])

    def _search(self, seconds: float, threads: int = 1) -> bool:
        """One round. False if there is no search, no need or no time for it."""
        if not self._searches or self._done:
            return False
        if designs := self._rounds.next(self._incumbent.design, seconds, threads):
            self._idle = 0 if self._incumbent.offer(designs) else self._idle + 1
        return bool(designs)

    @property
    def _left(self) -> float:
        return self._context.remaining - self._incumbent.reserve

    @property
    def _done(self) -> bool:
        return self._incumbent.closed or self._left <= 0
