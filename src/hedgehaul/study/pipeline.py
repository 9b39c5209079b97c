"""What the Snakefile asks of a study. This is the one module that looks inside Snakemake."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hedgehaul.study.digests import digest
from hedgehaul.study.jobs import Job, job_file
from hedgehaul.study.locks import claim
from hedgehaul.study.task import STAGES

if TYPE_CHECKING:
    from hedgehaul.study.planning import Plan

_read_job = cache(Job.read)


class Pipeline:
    """Checks the study at once, and plans it when Snakemake first asks for a job.

    Snakemake reads the Snakefile again on a cluster's node. There it only reads the job's file,
    for the study and the cache may have changed since it was submitted.
    """

    def __init__(self, workflow: Any, checkpoints: Any, default: Path) -> None:
        self._workflow, self._checkpoints = workflow, checkpoints
        self._plan: Plan | None = None
        if not workflow.is_main_process:
            return
        from hedgehaul.study.expansion import Expansion
        from hedgehaul.study.reading import StudyFile

        overrides = dict(workflow.config_settings.config)
        files = [overrides.pop("study")] if "study" in overrides else []
        files += workflow.config_settings.configfiles
        if len(files) > 1:
            _leave("give one study file, and change its settings with --config")
        with _refusing():
            self._expansion = Expansion(StudyFile(Path(files[0] if files else default), overrides))
        self.study = self._expansion.study

    def job(self, study: str, name: str) -> Job:
        path = job_file(study, name)
        return self.plan().jobs[path] if self._workflow.is_main_process else _read_job(path)

    def plan(self) -> "Plan":
        if self._plan is None:
            with _refusing():
                self._plan = self._make_plan(self._data_dir())
        return self._plan

    def stale(self, name: str) -> bool:
        """Whether the job "aggregate" or "report" must run."""
        return not self._workflow.is_main_process or name in self.plan().stale

    def download(self) -> dict[str, Any]:
        return self.study.download.model_dump(mode="json") if self.study.download else {}

    def _data_dir(self) -> Path:
        if self.study.data_dir is None and self.study.download is not None:
            archive = digest(self.download() | {"url": None})
            # Until the download has run this raises, and Snakemake asks again afterwards.
            job = self._checkpoints.download.get(study=self.study.name, archive=archive)
            return Path(job.output[0]).absolute()
        return self.study.data_dir or self._expansion.file.folder

    def _make_plan(self, data_dir: Path) -> "Plan":
        from snakemake.logging import logger

        from hedgehaul.study.bundling import Machine
        from hedgehaul.study.planning import Plan

        workflow = self._workflow
        running = workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)
        if running:
            self._lock = claim(Path("results", self.study.name, ".lock"))
            if self._lock is None:
                _leave(f"the study {self.study.name} is already running in this folder")
        resources, execution = workflow.resource_settings, workflow.execution_settings
        # A dry run hides the executor, but only a cluster's has a number of jobs.
        cluster = workflow.non_local_exec if running else resources.nodes is not None
        retries = execution.retries if execution else 0
        machine = Machine(None if cluster else resources.cores or 1, retries)
        forced = STAGES if workflow.dag_settings.forceall else workflow.dag_settings.forcerun
        plan = Plan(self._expansion, data_dir, machine, forced)
        counts = [sum(task.stage == stage for task in plan.pending.values()) for stage in STAGES]
        logger.info(
            f"Study {self.study.name}: {len(plan.runs)} runs. To do: "
            "{} instances, {} solves, {} evaluations.".format(*counts)
        )
        # Snakemake would miss a damaged product, and a task redone under the same fingerprint.
        workflow.dag.forcerules.update(map(workflow.get_rule, plan.stale))
        if running:
            plan.begin()
        return plan


@contextmanager
def _refusing() -> Iterator[None]:
    """Bad input ends Snakemake with its faults and without a traceback."""
    from hedgehaul.store.archive import NewerFormat
    from hedgehaul.tables.dataset import InputError

    try:
        yield
    except InputError as error:
        _leave(*map(str, error.faults))
    except NewerFormat as error:
        _leave(str(error))


def _leave(*faults: str) -> None:
    for fault in faults:
        print(f"error: {fault}", file=sys.stderr)
    raise SystemExit(2)
