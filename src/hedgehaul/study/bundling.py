"""Packing the tasks that are still to do into few jobs.

A job costs seconds to start, and Snakemake milliseconds to plan, where a task may take less than
either. On one machine a stage's tasks form one queue that a job on each core draws from. On a
cluster they are cut into bundles by their time limits, since each job must say how long it needs.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hedgehaul.study.cache import Cache
from hedgehaul.study.digests import digest
from hedgehaul.study.jobs import Job, receipt_of
from hedgehaul.study.task import STAGES, Task

_BUNDLE_SECONDS, _LONGEST_BUNDLE, _BUNDLES_A_STAGE = 900.0, 4 * 3600.0, 500
_INSTANCES_A_WORKER = 50
_MEMORY_MB = 1500
#: Search trees and cut pools grow with time: a megabyte a second, up to this.
_MOST_GROWTH_MB = 4000


@dataclass(frozen=True)
class Machine:
    """Where the jobs run: on this machine's `cores`, or on a cluster if that is None."""

    cores: int | None
    retries: int = 0


@dataclass(frozen=True)
class Bundler:
    """`sources` are as in Keys, and `setbacks` counts those of the tasks that have had some."""

    folder: Path
    machine: Machine
    cache: Cache
    sources: dict[str, dict[str, str]]
    setbacks: dict[tuple[str, ...], int]
    seconds: float | None = None

    def jobs(self, tasks: list[Task]) -> dict[Path, Job]:
        """Each job by the file that is to describe it."""
        jobs: dict[Path, Job] = {}
        receipts: dict[tuple[str, ...], tuple[str, ...]] = {}
        for stage in STAGES:
            bundles = self._bundles([task for task in tasks if task.stage == stage])
            for number, bundle in enumerate(bundles, 1):
                problem, *others = {task.problem for task in bundle}
                path = self.folder / stage / f"{'mixed' if others else problem}-{number}.json"
                makers = {receipts.get(task.keys[:-1], ()) for task in bundle}
                job = jobs[path] = self._job(bundle, sorted(set().union(*makers)))
                own = tuple(str(receipt_of(path, n + 1)) for n in range(job.workers))
                receipts |= {task.keys: own for task in bundle}
        return jobs

    def _bundles(self, tasks: list[Task]) -> Iterator[list[Task]]:
        alike: dict[tuple[object, ...], list[Task]] = defaultdict(list)
        # The longest first: no core waits long for the last, and the tiny ones lie together.
        for task in sorted(tasks, key=lambda task: -task.seconds):
            problem = task.problem if self.machine.cores is None else None
            alike[problem, task.threads, task.memory_mb].append(task)
        share = sum(task.seconds for task in tasks) / _BUNDLES_A_STAGE
        budget = self.seconds or min(max(share, _BUNDLE_SECONDS), _LONGEST_BUNDLE)
        for queue in alike.values():
            if self.machine.cores is not None:
                yield queue
                continue
            bundle: list[Task] = []
            total = 0.0
            for task in queue:
                if bundle and total + task.seconds > budget:
                    yield bundle
                    bundle, total = [], 0.0
                bundle.append(task)
                total += task.seconds
            yield bundle

    def _job(self, bundle: list[Task], needs: list[str]) -> Job:
        first, cores = bundle[0], self.machine.cores or 1
        useful = math.ceil(len(bundle) / (_INSTANCES_A_WORKER if first.stage == STAGES[0] else 1))
        longest = max(task.seconds for task in bundle)
        memory = first.memory_mb or _MEMORY_MB + int(min(longest, _MOST_GROWTH_MB))
        instances = [] if first.memory_mb else {task.keys[:1] for task in bundle}
        return Job(
            fingerprint=digest([task.keys for task in bundle]),
            work={
                "tasks": [vars(task) for task in bundle],
                "sources": {task.code: self.sources[task.code] for task in bundle},
                "retries": self.machine.retries,
            },
            needs=needs,
            workers=min(max(cores // first.threads, 1), useful),
            threads=first.threads,
            # Room for one task to hang and be ended, so that it gets its row.
            seconds=sum(task.seconds for task in bundle) + max(task.timeout for task in bundle),
            memory_mb=memory * 2 ** max(self.setbacks.get(task.keys, 0) for task in bundle),
            instances=sorted(str(self.cache.paths(keys)[0]) for keys in instances),
        )
