"""Work in a process of its own while this one goes on, such as the bound beside the search."""

import logging
import math
import pickle
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Generic, TypeVar

from hedgehaul.algorithms.apart import run_apart
from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.relaxation.discovery import Discovery, Finding
from hedgehaul.solver.solution import SolverError

Answer = TypeVar("Answer")

#: For less, a process takes too long to start.
_LEAST_SECONDS = 5.0
#: Seconds between two looks at work that is waited for.
_POLL = 0.2

_log = logging.getLogger(__name__)


def worth_a_process(seconds: float) -> bool:
    return _LEAST_SECONDS <= seconds < math.inf


class Running(Generic[Answer]):
    """A process that fails, as for want of memory, is warned of. The run keeps what it has."""

    def __init__(self, future: Future[Answer | None]) -> None:
        self._future, self._finished = future, False
        self._answer: Answer | None = None

    def finished(self, waiting: bool = False) -> bool:
        if not self._finished and wait([self._future], _POLL * waiting).done:
            self._finished = True
            try:
                self._answer = self._future.result()
            except (SolverError, MemoryError) as error:
                _log.warning("the run goes on without its second process: %s", error)
        return self._finished

    def result(self, give_up: Callable[[], bool]) -> Answer | None:
        while not self.finished(waiting=True):
            if give_up():
                return None
        return self._answer


@contextmanager
def in_background(
    work: Callable[..., Answer], arguments: tuple[object, ...], context: Context, seconds: float
) -> Iterator[Running[Answer]]:
    """`work(*arguments, context)` for finitely many seconds, or until the block is left."""
    own = replace(context, time_limit=seconds, on_progress=None)
    with ThreadPoolExecutor(1) as waiter:
        try:
            yield Running(waiter.submit(run_apart, work, arguments, own))
        finally:
            own.interrupted = True


@contextmanager
def bounding(
    discovery: Discovery, context: Context, seconds: float
) -> Iterator[tuple[Running[None], Callable[[], Finding | None]]]:
    """Go on with `discovery`. The function gives its latest finding, once."""
    with tempfile.TemporaryDirectory() as folder:
        file, seen = Path(folder, "finding"), b""

        def latest() -> Finding | None:
            nonlocal seen
            before, seen = seen, file.read_bytes() if file.exists() else b""
            return None if seen == before else pickle.loads(seen)

        with in_background(_publish, (discovery, file), context, seconds) as running:
            yield running, latest


def _publish(discovery: Discovery, file: Path, context: Context) -> None:
    draft = file.with_suffix(".draft")
    for finding in discovery.findings(context):
        draft.write_bytes(pickle.dumps(finding))
        draft.replace(file)
