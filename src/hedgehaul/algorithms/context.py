"""What a running method is given: a solver, a clock, a seed and somewhere to report bounds."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from hedgehaul.algorithms.gaps import LAST_DIGITS, meet
from hedgehaul.solver.choice import open_session
from hedgehaul.solver.session import Session
from hedgehaul.solver.setup import SolverSetup

#: Long work says how it stands this often: enough to show life, and few lines in a log.
NOTICE_SECONDS = 10.0

_log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """The proved bounds on the real problem's optimum at one moment."""

    seconds: float
    lower_bound: float | None
    upper_bound: float | None


@dataclass
class Context:
    """The settings and clock of one run. The clock starts when the context is made.

    `checkpoint` is a file that the method may write its progress to and go on from. `setup` holds
    the user's solver options, log and folder for models, which reach every session.
    """

    solver: str = "highs"
    time_limit: float = math.inf
    gap: float = 1e-4
    threads: int = 1
    seed: int = 0
    checkpoint: Path | None = None
    on_progress: Callable[[Progress], None] | None = None
    setup: SolverSetup = field(default_factory=SolverSetup)
    interrupted: bool = field(default=False, init=False)
    trace: list[Progress] = field(default_factory=list, init=False)
    _parent: "Context | None" = field(default=None, init=False, repr=False)
    _unit: float = field(default=1.0, init=False)
    _noticed: float = field(default=0.0, init=False)
    _started: float = field(default_factory=time.perf_counter, init=False)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left; none after Ctrl-C."""
        return 0.0 if self._stopped() else max(self.time_limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def _stopped(self) -> bool:
        return self.interrupted or (self._parent is not None and self._parent._stopped())

    def child(self, seconds: float, **settings: Any) -> "Context":
        """For a side problem: it has its own clock, shows no bounds, and Ctrl-C ends it too."""
        child = replace(self, time_limit=seconds, on_progress=None, **settings)
        child._parent = self
        return child

    @contextmanager
    def overriding(self, **settings: object) -> Iterator[None]:
        """Replace some of the fields, such as `gap`, for one phase of a method."""
        usual = {name: getattr(self, name) for name in settings}
        vars(self).update(settings)
        try:
            yield
        finally:
            vars(self).update(usual)

    def within(self, seconds: float) -> AbstractContextManager[None]:
        """Bring the time limit forward to at most this long from now."""
        return self.overriding(time_limit=min(self.time_limit, self.elapsed + seconds))

    def counting_in(self, unit: float) -> AbstractContextManager[None]:
        """For a method that has scaled its objective: the bounds it reports are of this unit."""
        return self.overriding(_unit=self._unit * unit)

    def notice(self, state: str) -> None:
        """Log how the work stands, unless that was done a moment ago."""
        if (now := self.elapsed) >= self._noticed + NOTICE_SECONDS:
            self._noticed = now
            _log.info("%s", state)

    def session(self, model: Any, threads: int | None = None) -> Session:
        """Load a Pyomo model into this run's solver. Ctrl-C ends its MILP solves with "limit"."""
        # In the log and among the written models, it goes by the name of the file that asks.
        kind = Path(sys._getframe(1).f_code.co_filename).stem.strip("<>")
        threads = threads or self.threads
        session = open_session(model, self.solver, threads, self.seed, self.setup, kind)
        session.interrupt = self._stopped
        return session

    def closed(self, lower: float | None, upper: float | None, tolerance: float = 0.0) -> bool:
        """Whether two bounds meet to the run's gap. Bounds that cross do not.

        An optimum near 0 needs a `tolerance`: the rounding error of the bounds, in their unit.
        """
        return meet(lower, upper, self.gap + LAST_DIGITS, tolerance)

    def report(self, lower: float | None = None, upper: float | None = None) -> None:
        """Record proved bounds. The trace keeps the best so far on each side."""
        lower, upper = (None if bound is None else bound * self._unit for bound in (lower, upper))
        last = self.trace[-1] if self.trace else Progress(0.0, None, None)
        lowers = [float(b) for b in (lower, last.lower_bound) if b is not None and math.isfinite(b)]
        uppers = [float(b) for b in (upper, last.upper_bound) if b is not None and math.isfinite(b)]
        now = Progress(self.elapsed, max(lowers, default=None), min(uppers, default=None))
        if now[1:] != last[1:]:
            self.trace.append(now)
        if self.on_progress is not None:
            self.on_progress(now)
