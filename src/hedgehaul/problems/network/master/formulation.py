"""Whether a run has the time and memory for a master, and why its last one proved too little."""

import math
from functools import cached_property

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Status
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.master.costs import Costs, unavoidable_cost
from hedgehaul.problems.network.master.legs import Legs, count_assignments
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.master.solving import Master

MOST_ASSIGNMENTS = 100_000  # a larger master takes gigabytes, and hours for its first bound
#: A master needs this long for each assignment to be of use, and as long again for each so many
#: that it has. Building takes a third of the first.
_SECONDS_AN_ASSIGNMENT, _SLOWER_EVERY = 1e-3, 1000
_BEYOND_PROOF = (
    "The costs or times differ too much in size for the solver to tell the best plans apart, so "
    "the lower bound is a weak one."
)
_STOPPED = "A solver option ended the master problem before the gap was closed."


class Formulation:
    """Builds a run's masters, where they fit."""

    def __init__(self, network: Network, options: MasterOptions, context: Context) -> None:
        self.network, self.options, self.context = network, options, context
        self.assignments = count_assignments(network, options)
        self.unavoidable = unavoidable_cost(network)
        self.beyond_proof, self._too_large = False, ""
        #: Whether the time-space bound stands in for a master that is too large.
        self.relaxed = False
        self._last: Master | None = None

    @property
    def stopped(self) -> bool:
        return self._last is not None and self._last.stopped

    @property
    def note(self) -> str:
        """Why the last master proved too little."""
        if self.beyond_proof:
            return _BEYOND_PROOF
        return _STOPPED if self.stopped else self._too_large

    @property
    def more_time_helps(self) -> bool:
        return not (self.beyond_proof or self.stopped)

    def unproved(self, cut_short: bool) -> Status:
        """The status of a run whose bounds did not meet."""
        hurried = cut_short and self.context.time_limit < math.inf and self.more_time_helps
        return "limit" if hurried or self.context.expired else "feasible"

    @property
    def fits(self) -> bool:
        """Whether there is memory and time for a master."""
        count = self.assignments
        seconds = count * _SECONDS_AN_ASSIGNMENT * max(count / _SLOWER_EVERY, 1)
        return count <= MOST_ASSIGNMENTS and seconds <= self.context.remaining

    @cached_property
    def legs(self) -> Legs:
        return Legs(self.network, self.options)

    def master(self, size: float, ceiling: float) -> Master | None:
        """A master for avoidable costs near `size`; None if it is too large."""
        count, self.beyond_proof, self._too_large = self.assignments, False, ""
        if self.fits:
            self._last = Master(self.legs, Costs(self.legs, size, ceiling), self.context)
            return self._last
        self._last = None
        self._too_large = (
            f"The exact model, with {count:,} ways to assign a commodity to a dispatch, is too "
            f"large for {'memory' if count > MOST_ASSIGNMENTS else 'the time limit'}, so the lower "
            f"bound is {'that of a relaxation' if self.relaxed else 'a weak one'}."
        )
        return None
