"""How far a study has come. Jobs add lines to one file, which works from a cluster's nodes too."""

import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Literal

from hedgehaul.study.jobs import Job
from hedgehaul.study.task import STAGES, Task

TASK_NOUNS = dict(zip(STAGES, ("instance", "solve", "evaluation"), strict=True))
_PRODUCTS = {"aggregate": "building the database", "report": "drawing the report"}


def note(job: Job, event: float | Literal["start", "end"]) -> None:
    """`event` is otherwise the seconds that a task took."""
    with suppress(OSError), _file(job.folder).open("a", encoding="utf-8") as file:
        print(job.output, event, file=file)


class Progress:
    """Follows the `jobs`, by their outputs, through their `pending` tasks."""

    def __init__(
        self, folder: Path, jobs: Mapping[str, Job], pending: Mapping[str, list[Task]]
    ) -> None:
        self._path, self._jobs, self._read = _file(folder), jobs, 0
        self._path.unlink(missing_ok=True)
        self._totals = {output: len(tasks) for output, tasks in pending.items()}
        self._left = dict(self._totals)
        self._seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
        self._product, self._since = "", time.monotonic()

    def line(self) -> str:
        """Such as "instances 3/3, solves 5/9, evaluations 2/9; about 40 s left"."""
        self._catch_up()
        counts, jobs = [], [job for job in list(self._jobs.values()) if job.output in self._totals]
        for stage, word in TASK_NOUNS.items():
            outputs = [job.output for job in jobs if job.rule == stage]
            if total := sum(self._totals[output] for output in outputs):
                done = total - sum(self._left[output] for output in outputs)
                counts.append(f"{word}s {done}/{total}")
        return "; ".join(filter(None, (", ".join(counts), self._product or self._time_left(jobs))))

    def _catch_up(self) -> None:
        text = b""
        with suppress(OSError), self._path.open("rb") as file:
            file.seek(self._read)
            text = file.read().rpartition(b"\n")[0]
            self._read += len(text) + bool(text)
        for line in text.decode(errors="replace").splitlines():
            output, _, event = line.rpartition(" ")
            if (job := self._jobs.get(output)) is None:
                continue
            if event == "start":
                self._product = _PRODUCTS.get(job.rule, "")
            elif event == "end":
                self._left[output], self._product = 0, ""
            else:
                with suppress(ValueError):
                    self._seconds[_kind(job)].append(float(event))
                    self._left[output] = max(self._left.get(output, 0) - 1, 0)

    def _time_left(self, jobs: list[Job]) -> str:
        """A task is taken to last as its method's have, or else as the solves of all methods."""
        means = {kind: fmean(seconds) for kind, seconds in self._seconds.items()}
        usual = [mean for (stage, _), mean in means.items() if stage != "instance"]
        waiting = [(job, left) for job in jobs if (left := self._left[job.output])]
        if not waiting:
            return ""
        if not usual:
            limits = sum(left * job.tasks[0].seconds for job, left in waiting)
            return f"their limits add up to {_duration(limits)}"
        typical = fmean(usual)
        work = sum(
            left * means.get(_kind(job), min(typical, job.tasks[0].seconds))
            for job, left in waiting
        )
        pace = (time.monotonic() - self._since) / sum(map(sum, self._seconds.values()))
        return f"about {_duration(work * pace)} left"


def _file(folder: Path) -> Path:
    return folder / "logs" / "progress.txt"


def _kind(job: Job) -> tuple[str, str]:
    return job.rule, job.part.rpartition("/")[0]


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
