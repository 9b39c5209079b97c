"""Whatever goes wrong in a job, the study goes on, and the next run fixes it."""

import os
import re
import signal
import time
from pathlib import Path

import psutil

METHOD = """
import ctypes, os, signal, time
from pathlib import Path
import numpy
from hedgehaul.core.method import Method, Options, Outcome, Skipped

class Fault(Options):
    fault: str

def solve(instance, options, context):
    with open("calls.txt", "a") as calls:
        print(options.fault, file=calls)
    resumed = context.checkpoint.exists()
    wanted = Path("faulty").exists() and Path("faulty").read_text() in ("", options.fault)
    fault = options.fault if wanted else None
    if fault == "hang":
        context.checkpoint.write_text("half way")
        Path("hanging").write_text(str(os.getpid()))
        time.sleep(600)
    if fault == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "segv":
        ctypes.string_at(0)
    if fault == "memory":
        bytearray(2**60)
    if fault == "exit":
        os._exit(3)
    if fault == "raise":
        raise ValueError("no luck")
    if fault == "skip":
        raise Skipped("too large")
    if fault == "nonsense":
        return 42
    if fault == "big":
        return Outcome("feasible", policy={"cuts": numpy.zeros(10**6)})
    if fault == "edit":
        Path(__file__).write_text(Path(__file__).read_text() + "EDITED = True")
    return Outcome("feasible", details={"resumed": resumed})

METHOD = Method("Fails on demand.", solve, Fault)
"""
ROWS = "SELECT options->>'fault', (status, message) FROM runs WHERE instance = 'example'"


def prepare(project, faults, instances=(), hang_grace=600, **settings):
    methods = [
        {"name": "faulty", "file": "faulty.py", "options": {"fault": fault}}
        | {"grace": hang_grace if fault == "hang" else 600}
        for fault in faults
    ]
    instances = [{"example": True}, *instances]
    experiment = {"problem": "deployment", "instances": instances, "methods": methods}
    project.write("study.yaml", {"samples": 0, **settings, "experiments": [experiment]})
    project.write("faulty.py", METHOD)
    project.write("faulty", "")


def read(name):
    return Path(name).read_text()


def calls():
    made = Path("calls.txt").read_text().split()
    Path("calls.txt").write_text("")
    return sorted(made)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_each_failure_is_a_row_and_those_from_outside_are_tried_again(project):
    faults = ["exit", "hang", "kill", "memory", "none", "nonsense", "raise", "segv", "skip"]
    prepare(project, faults, [{"files": "cut.json"}], time_limit=0.8, hang_grace=4, strict=True)
    project.write("cut.json", '{"problem": "deployment", "demands": [')
    output = project.run(project.database, status=1)
    assert "18 runs: 16 failed, 1 skipped" in output and "the study is strict" in output
    assert "solves 18/18" in output and "rule solve:" not in output
    rows = dict(project.rows(ROWS))
    assert calls() == faults
    assert rows.pop("none")[0] == "feasible"
    assert rows.pop("skip") == ("skipped", "too large")
    assert rows.pop("hang") == ("limit", "it hung, and was ended after 5 s")
    assert {status for status, _ in rows.values()} == {"failed"}
    reasons = {"exit": "status 3", "kill": "lack of memory", "memory": "MemoryError"}
    for fault, reason in (reasons | {"nonsense": "an Outcome", "raise": "no luck"}).items():
        assert reason in rows[fault][1]
    ((status, message),) = project.rows(
        "SELECT DISTINCT status, message FROM runs WHERE instance = 'cut'"
    )
    assert status == "failed" and "cut.json" in message
    for fault in ("raise", "segv", "hang"):
        ((stem,),) = project.rows(
            f"SELECT fingerprint FROM runs WHERE run_id LIKE '%example%fault={fault}%'"
        )
        assert re.search(
            r'faulty.py", line \d+,? in solve', read(f"results/study/solves/{stem}.log")
        )

    os.remove("faulty")
    project.edit("study.yaml", "grace: 4", "grace: 600")
    project.run(project.database, "--config", "strict=false")
    assert calls() == ["hang", "kill", "memory", "segv"]
    assert dict(project.rows(ROWS))["hang"][0] == "feasible"
    assert project.to_do() == (0, 0, 0)

    project.run(project.database, "--config", "retry_failed=true", "strict=false")
    assert calls() == ["exit", "nonsense", "raise"]
    assert {row[0] for row in dict(project.rows(ROWS)).values()} == {"feasible", "skipped"}


def test_after_ctrl_c_or_kill_9_a_run_goes_on_and_retries_what_is_killed(project):
    prepare(project, ["first", "hang", "kill", "last"], time_limit=60)
    for stop, number in ((os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)):
        with project.running(project.database, cores=1) as snakemake:
            wait_for(lambda: Path("hanging").exists() and read("hanging"))
            solver = psutil.Process(int(read("hanging")))
            if number == signal.SIGKILL:
                assert "already running" in project.run(status=2)
            stop(snakemake, number)
        if number == signal.SIGINT:
            assert "Interrupted." in project.output and "Traceback" not in project.output
            assert project.status
        wait_for(lambda p=solver: not p.is_running() or p.status() == psutil.STATUS_ZOMBIE)
        os.remove("hanging")
    assert calls() == ["first", "hang", "hang"]

    project.write("faulty", "kill")
    project.run(project.database, "--retries", "2", cores=1)
    assert calls() == ["hang", "kill", "kill", "kill", "last"]
    assert dict(project.rows(ROWS))["kill"][0] == "failed" and project.to_do() == (0, 0, 0)
    resumed = project.rows("SELECT options->>'fault', (details->>'resumed')::DOUBLE FROM runs")
    assert dict(resumed) == {"first": 0, "hang": 1, "kill": None, "last": 0}
    assert not list(Path("results").rglob("*.checkpoint"))


def test_a_full_disk_and_code_edited_in_mid_run_leave_no_false_result(project):
    prepare(project, ["before", "big", "edit"], time_limit=60)
    output = project.run(project.database, status=1, cores=1, largest_file=200_000)
    assert "the disk is full" in output and "Traceback" not in output
    assert calls() == ["before", "big", "edit"]
    project.write("faulty.py", METHOD)
    os.remove("faulty")
    project.run(project.database, cores=1)
    assert calls() == ["big", "edit"]
    assert project.rows("SELECT status, count(*) FROM runs GROUP BY ALL") == [("feasible", 3)]
