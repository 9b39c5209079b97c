"""What a job does, in a fresh process: read its inputs, write its output, and last its manifest."""

import logging
import os
import sys
import tempfile
import traceback
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hedgehaul.core import registry
from hedgehaul.core.problem import Reader
from hedgehaul.store.build import load_database, write_runs
from hedgehaul.store.rows import Entry, read_entries, write_rows
from hedgehaul.study import processes
from hedgehaul.study.batch import Batch
from hedgehaul.study.cache import failed, provisional, record_of
from hedgehaul.study.declarations import declare
from hedgehaul.study.jobs import Job, Manifest, read_job
from hedgehaul.study.progress import note
from hedgehaul.study.task import Task, TaskPaths
from hedgehaul.tables.schema import Schema


class _Unfinished(Exception):
    """The job cannot end well now, and is to be run again."""


def execute(description: Path, log: Path, threads: int, attempt: int, temporary: str) -> str | None:
    """None, or else why the job failed."""
    try:
        job = read_job(description)
        Manifest.path(job.output).unlink(missing_ok=True)
        processes.redirect_output(log)
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        logging.getLogger("hedgehaul").setLevel(logging.INFO)
        logging.getLogger("hedgehaul.core.run").setLevel(logging.DEBUG)  # Its tracebacks.
        os.environ["TMPDIR"] = tempfile.tempdir = temporary
        if hasattr(os, "sched_getaffinity"):
            threads = min(threads, len(os.sched_getaffinity(0)))
        _check_inputs(job)
        note(job, "start")
        _make(job, threads, attempt > job.retries)
        note(job, "end")
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".removeprefix("_Unfinished: ")
        with suppress(OSError):
            if not isinstance(error, _Unfinished):
                traceback.print_exc()
            print(cause.partition("\n")[0], file=sys.stderr)
        return cause
    return None


def _check_inputs(job: Job) -> None:
    """Snakemake overlooks a changed parameter where its note of the old one is missing."""
    stale = {
        output: manifest
        for outputs in job.inputs.values()
        for output, fingerprint in outputs.items()
        if (manifest := Manifest.read(output)) and manifest.fingerprint != fingerprint
    }
    for output, manifest in stale.items():
        Manifest(manifest.fingerprint, {output: "out of date"}).write(output)
    if stale:
        raise _Unfinished(f"{min(stale)} is out of date: run the study again to remake it")


def _make(job: Job, threads: int, last_attempt: bool) -> None:
    inputs, output = [Path(f) for files in job.inputs.values() for f in files], Path(job.output)
    if job.tasks or job.rule == "report":
        registry.register_files([file for file in job.problems.values() if file])
    else:  # Checking the runs needs no problem's code, and so none can patch the check.
        for name in job.problems.keys() - registry.built_in().keys():
            outline, blank = (
                declare(name, job.problems[name], fresh=False).outline,
                Schema(name, (), ()),
            )
            reader = Reader(blank, blank, lambda data: data)
            registry.register_outline(replace(outline, reader=reader))
    if job.tasks:
        return _make_rows(job, inputs, threads, last_attempt)
    if job.rule == "method":
        write_runs(inputs, output)
    elif job.rule == "aggregate":
        load_database(inputs, output, job.study, job.config, job.order)
    else:
        from hedgehaul.report.render import render_report

        render_report(inputs[0], output.parent, threads)
    Manifest.of(job).write(job.output)


def _make_rows(job: Job, inputs: list[Path], threads: int, last_attempt: bool) -> None:
    earlier = read_entries(inputs)
    work = [(task, _paths(job, task, earlier)) for task in job.tasks]
    Batch(job, threads, last_attempt).run(work)
    if left := [task.title for task, paths in work if not paths.output.exists()]:
        raise _Unfinished(f"{len(left)} to be tried again, the first being {left[0]}")
    entries = write_rows([(paths.output, task.names) for task, paths in work], Path(job.output))
    failures = [entry.file for entry in entries if failed(entry)]
    if not any(map(provisional, failures)):
        Manifest.of(job, [entry.file for entry in entries], len(failures)).write(job.output)


def _paths(job: Job, task: Task, earlier: dict[tuple[str, str], Entry]) -> TaskPaths:
    names = [("instance", task.instance), ("solve", task.title)][: len(task.keys) - 1]
    sources = [earlier[name] for name in names]
    record = record_of(job.folder, task.keys, sources[-1] if sources else None)
    return TaskPaths([source.file for source in sources], record, processes.scratch)
