"""What the rules in workflow/ ask of a study."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn
from zipfile import BadZipFile

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from hedgehaul.report.wording import counted
from hedgehaul.store.archive import NewerFormat
from hedgehaul.study.backlog import Backlog
from hedgehaul.study.cache import remove, remove_records
from hedgehaul.study.digests import digest
from hedgehaul.study.download import DownloadError, download
from hedgehaul.study.execution import execute
from hedgehaul.study.expansion import Expansion
from hedgehaul.study.graph import Graph
from hedgehaul.study.invocation import Invocation
from hedgehaul.study.jobs import Job, Manifest, job_file, read_job
from hedgehaul.study.locks import claim_study
from hedgehaul.study.processes import SERVER, Ended, Process
from hedgehaul.study.progress import TASK_NOUNS, Progress
from hedgehaul.study.reading import StudyFile
from hedgehaul.study.summary import count_runs
from hedgehaul.study.task import STAGES, Values
from hedgehaul.study.terminal import DISK_FULL, OURS, STATUS, LogHandler
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.names import suggestion

if TYPE_CHECKING:
    from snakemake.workflow import Workflow

#: The seconds between two lines of progress: where each overwrites the last, and in a log.
_LIVE_SECONDS, _LOGGED_SECONDS = 0.5, 10.0
_read_job = cache(read_job)


class Pipeline:
    """Checks the study at once, and lays out its jobs when Snakemake first asks for one.

    `downloaded` gives the folder of an archive, or raises to make Snakemake fetch it first. On a
    cluster's node only the job's own file is read, for the study may have changed meanwhile.
    """

    def __init__(self, workflow: "Workflow", default: Path, downloaded: Callable[..., str]) -> None:
        self._invocation, self._downloaded = Invocation(workflow), downloaded
        self._graph: Graph | None = None
        self._wanted: dict[str, Job] = {}
        self._interrupted, self._ended = False, threading.Event()
        self._watcher: threading.Thread | None = None
        if not self._invocation.main:
            return
        SERVER.start()
        gc.freeze()  # Or the collector would walk the libraries' objects again and again.
        logging.raiseExceptions = False  # Snakemake's own log may lie on a full disk.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._interrupt)
        atexit.register(self._conclude)
        if len(self._invocation.studies) > 1:
            _leave("give one study file, and change its settings with --config")
        with _refusing():
            file = StudyFile([*self._invocation.studies, default][0], self._invocation.overrides)
            self._expansion, self.study = Expansion(file), file.study
        for warning in file.warnings():
            logger.warning(f"warning: {warning}")

    def job(self, rule: str, wildcards: Mapping[str, str]) -> Job:
        study = wildcards["study"]
        part = "/".join(wildcards[k] for k in ("problem", "method", "batch") if k in wildcards)
        if not self._invocation.main:
            return _read_job(job_file(study, rule, part))
        jobs = self._laid_out().jobs
        if study != self.study.name:
            _leave(f"the target belongs to the study {study}, and this one is {self.study.name}")
        if (rule, part) not in jobs:
            hint = suggestion(part, [known for kind, known in jobs if kind == rule])
            _leave(f"the rule {rule} has no job {part} in this study{hint}")
        job = self._wanted[jobs[rule, part].output] = jobs[rule, part]
        return job

    def run(self, job: Job, log: str, threads: int, attempt: int, temporary: str) -> None:
        description = job_file(job.study, job.rule, job.part)
        if self._interrupted:
            raise KeyboardInterrupt
        with closing(Process(fresh=True)) as process:
            try:
                cause = process.call(execute, description, Path(log), threads, attempt, temporary)
            except Ended as error:
                cause = str(error)
        if self._interrupted:
            raise KeyboardInterrupt
        if cause:
            raise WorkflowError(cause)

    def download(self) -> Values:
        return self.study.download.model_dump(mode="json") if self.study.download else {}

    def fetch(self, folder: str, log: str) -> None:
        try:
            if archive := self.study.download:
                download(archive.url, archive.sha256, archive.members, archive.into, Path(folder))
        except (DownloadError, BadZipFile) as error:
            cause = f"{error}. With the files at hand, set data_dir to their folder"
            Path(log).write_text(f"{cause}\n")
            raise WorkflowError(cause) from None

    def stop_watching(self) -> None:
        self._ended.set()
        if self._watcher:
            self._watcher.join()

    def _laid_out(self) -> Graph:
        if self._graph is not None:
            return self._graph
        forced, study, invocation = self._invocation.forced, self.study, self._invocation
        data_dir = study.data_dir or self._expansion.file.folder
        if study.data_dir is None and study.download is not None:
            archive = digest(self.download() | {"url": None})
            data_dir = Path(self._downloaded(study=study.name, archive=archive)).absolute()
        with _refusing():
            graph = Graph(self._expansion, data_dir, invocation.machine)
            for job in graph.jobs.values():
                job.forced = job.rule in forced or job.output in forced
            self._backlog = Backlog(graph)
            runs = counted(len(graph.runs), "run")
            to_do = ", ".join(counted(self._backlog.count(s), TASK_NOUNS[s]) for s in STAGES)
            logger.info(f"Study {study.name}: {runs}. To do: {to_do}.", extra=OURS)
            if invocation.running:
                self._begin(graph)
        invocation.force(self._backlog.unsound)
        self._graph = graph
        return graph

    def _begin(self, graph: Graph) -> None:
        folder = Path("results", self.study.name)
        self._lock = claim_study(folder)
        if self._lock is None:
            _leave(f"the study {self.study.name} is already running in this folder")
        stamps = (stamp for job in graph.jobs.values() for stamp in job.sources.values())
        if any(stamp.changed_ns >= SERVER.started_ns for stamp in stamps):
            SERVER.stop()  # It may hold the code from before the edit.
        self._backlog.begin()
        if self.study.prune:
            self._backlog.prune()
        progress = Progress(folder, self._wanted, self._backlog.pending)
        self._watcher = threading.Thread(target=self._watch, args=(progress,), daemon=True)
        self._watcher.start()

    def _watch(self, progress: Progress) -> None:
        shown, ended = "", False
        while not ended:
            ended = self._ended.wait(_LIVE_SECONDS if LogHandler.live else _LOGGED_SECONDS)
            if (line := progress.line()) != shown:
                logger.info(shown := line, extra=STATUS)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True
        sys.excepthook = lambda *_: None
        SERVER.stop()
        raise KeyboardInterrupt

    def _conclude(self) -> None:
        """At exit, since Snakemake calls no handler of a run that has nothing to do."""
        self._ended.set()
        if self._interrupted:
            print("Interrupted. Run the study again to go on from here.", file=sys.stderr)
        elif self._graph and self._invocation.deleting:
            self._delete_records(self._graph)
        elif self._graph and self._invocation.running and self._summarise() and self.study.strict:
            print("error: the study is strict, and a run failed", file=sys.stderr, flush=True)
            SERVER.stop()
            os._exit(1)

    def _summarise(self) -> int:
        """Say what is in the products that are current, and return the number of failed runs."""
        made = {job.rule: job.output for job in self._wanted.values() if Manifest.read(job.output)}
        if "aggregate" not in made:
            return 0
        counts = count_runs(Path(made["aggregate"]))
        print(counts, f"Database: {made['aggregate']}", sep="\n", file=sys.stderr)
        if "report" in made:
            print(f"Report: {made['report']}", file=sys.stderr)
        return counts.failed

    def _delete_records(self, graph: Graph) -> None:
        """Snakemake has deleted the outputs. They would come back from the cache."""
        gone = [job for job in self._wanted.values() if not Path(job.output).exists()]
        stems = {record.stem for job in gone for record in self._backlog.records[job.output]}
        remove_records(Path("results", self.study.name), stems.__contains__)
        # A method's file is in Snakemake's graph only as a target, and must not outlive its rows.
        deleted = {job.output for job in gone}
        for job in graph.jobs.values():
            if job.rule == "method" and deleted.intersection(job.inputs["solve"]):
                remove([Path(job.output)])
                gone.append(job)
        remove(Manifest.path(job.output) for job in gone)
        pages = [Path(job.output) for job in gone if job.rule == "report"]
        remove(page.with_name(name) for page in pages for name in ("figures", "tables"))


@contextmanager
def _refusing() -> Iterator[None]:
    """Bad input ends Snakemake with its faults and without a traceback."""
    try:
        yield
    except InputError as error:
        _leave(*map(str, error.faults))
    except NewerFormat as error:
        _leave(str(error))
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        raise SystemExit(DISK_FULL if full else f"error: {error}") from None


def _leave(*faults: str) -> NoReturn:
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    raise SystemExit(2)
