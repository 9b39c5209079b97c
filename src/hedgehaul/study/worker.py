"""A job of instances, solves or evaluations: it leaves a record for each, whatever happens."""

import os
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TextIO

from hedgehaul.store.records import intact
from hedgehaul.study.cache import Cache, log_of, mark_of, setbacks
from hedgehaul.study.child import Child, Crash
from hedgehaul.study.fingerprint import syntax_digest
from hedgehaul.study.jobs import Job
from hedgehaul.study.locks import claim
from hedgehaul.study.task import Setback, Task, Workplace, check_for_shortage, checkpoint_of

#: After a task this long the child is replaced, so that the next starts without its memory.
_LONG_SECONDS = 20.0
_QUIET_SECONDS = 10.0


class Unfinished(Exception):
    """Some tasks have no record, and Snakemake should try the job again."""


class Worker:
    """One of the copies of a job, `number` counting from 1.

    It does the tasks on its own share of the instances, which saves reading each twice, and then
    any other that nobody has done or locked.
    """

    def __init__(self, job: Job, folder: Path, threads: int, number: int) -> None:
        self._job, self._threads, self._number = job, threads, number
        self._tasks = [Task(**given | {"keys": (*given["keys"],)}) for given in job.work["tasks"]]
        cache = Cache(folder)
        self._paths = {task.keys: cache.paths(task.keys) for task in self._tasks}
        self._sources = _Sources(job.work["sources"])
        self._stage = import_module(f"hedgehaul.study.stages.{self._tasks[0].stage}")
        self._child = Child(self._stage.run)
        self._announced = time.monotonic()

    def run(self) -> None:
        queue = sorted(self._tasks, key=lambda task: not self._owns(task))
        try:
            left = [task.title for task in queue if not self._take(task)]
        finally:
            self._child.stop()
        if left:
            raise Unfinished(f"{len(left)} to be tried again, the first being {left[0]}")

    def _owns(self, task: Task) -> bool:
        return int(task.keys[0], 16) % self._job.workers == self._number - 1

    def _take(self, task: Task) -> bool:
        """Whether the task has its record, or is in another worker's hands."""
        *inputs, output = self._paths[task.keys]
        if len(inputs) + 1 < len(task.keys):
            raise Unfinished(f"{output} is missing or damaged: run the study again to remake it")
        # The planner has not checked a record that lay behind an instance yet to be made.
        done = intact if self._owns(task) else Path.exists
        if done(output):
            return True
        # A job that is alone waits, for the lock can only be that of a job of an earlier pass.
        log = claim(log_of(output), wait=self._job.workers == 1)
        if log is None:
            return True
        with log:
            place = Workplace(inputs, output, min(task.threads, self._threads))
            return done(output) or self._attempt(task, place, log)

    def _attempt(self, task: Task, place: Workplace, log: TextIO) -> bool:
        started, record = time.monotonic(), place.output
        print(time.strftime("%Y-%m-%d %H:%M:%S"), task.stage, task.title, file=log, flush=True)
        try:
            summary = self._outcome(task, place, started)
        except Setback as setback:
            count, summary = (setbacks(record) or 0) + 1, setback.cause
            mark_of(record).write_text(str(count))
            if count > self._job.work["retries"]:
                self._stage.fail(task, place, summary, time.monotonic() - started, setback.overran)
        else:
            checkpoint_of(record).unlink(missing_ok=True)
            if self._sources.edited(task.code):
                mark_of(record).write_text("0")
                summary += " (its code was edited during the study, so the next run redoes it)"
            else:
                mark_of(record).unlink(missing_ok=True)
        seconds = time.monotonic() - started
        print(summary, file=log)
        self._announce(task, f"{summary} [{seconds:.1f} s, {log.name}]")
        if seconds > _LONG_SECONDS:
            self._child.stop()
            self._sources.forget()
        return record.exists()

    def _announce(self, task: Task, summary: str) -> None:
        """The job's log gets every task. Snakemake's terminal gets a count now and then."""
        print(f"{task.title}: {summary}", file=sys.stderr, flush=True)
        if time.monotonic() > self._announced + _QUIET_SECONDS:
            self._announced = time.monotonic()
            done = sum(paths[-1].exists() for paths in self._paths.values())
            with suppress(BrokenPipeError):
                print(f"{task.stage}: {done} of {len(self._tasks)} done", flush=True)

    def _outcome(self, task: Task, place: Workplace, started: float) -> str:
        try:
            return self._child.do(task, place)
        except Crash as crash:
            check_for_shortage(str(crash))
            self._stage.fail(task, place, str(crash), time.monotonic() - started, False)
            return f"failed: {crash}"


class _Sources:
    """Notices when code is no longer what a task's fingerprint was made from."""

    def __init__(self, files: dict[str, dict[str, str]]) -> None:
        self._files = files
        self._planned = {path: value for some in files.values() for path, value in some.items()}
        self._stamps: dict[str, int | None] = {}
        self._edited: set[str] = set()
        self._look()

    def edited(self, code: str) -> bool:
        """An edit that was undone still counts, for the child may have imported it."""
        self._look()
        return not self._edited.isdisjoint(self._files[code])

    def forget(self) -> None:
        """Call when the child has ended."""
        for path in self._edited:
            del self._stamps[path]
        self._edited.clear()
        self._look()

    def _look(self) -> None:
        for path, planned in self._planned.items():
            stamp = None
            with suppress(FileNotFoundError):
                stamp = os.stat(path).st_ctime_ns
                if self._stamps.get(path) == stamp or syntax_digest(Path(path)) == planned:
                    self._stamps[path] = stamp
                    continue
            self._stamps[path] = stamp
            self._edited.add(path)
