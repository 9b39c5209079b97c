"""Runs `python -m MODULE ...` in a fork of itself, which spares each run five seconds of imports.

Each line on standard input is a request, as JSON. A number asks for the exit status of that
process. Anything else describes a command to start, and is answered with its process id.
"""

import atexit
import gc
import json
import os
import resource
import runpy
import socket
import sys
import time
from functools import cache
from importlib import import_module

import snakemake.benchmark
import snakemake.cli

from hedgehaul.study import fingerprint, processes


class Child:
    """What the fork server's handle needs of a Popen."""

    def __init__(self, pid):
        self.pid, self.status = pid, None

    def poll(self):
        return self.status

    def wait(self):
        if self.status is None:
            self.status = os.waitpid(self.pid, 0)[1]


def prepare():
    """No problem's code is imported, since tests edit it."""
    for module in (*processes._PRELOADED, "hedgehaul.study.pipeline", "hedgehaul.report.render"):
        import_module(module)
    snakemake.cli.get_argument_parser()
    snakemake.benchmark.BENCHMARK_INTERVAL_SHORT = 30  # Each sample reads all processes' memory.
    read = fingerprint._read_syntax
    parsed = cache(lambda path, changed_ns: read(path))
    fingerprint._read_syntax = lambda path: parsed(path, path.stat().st_ctime_ns)
    for path in fingerprint.PACKAGE.rglob("*.py"):
        if not path.is_relative_to(fingerprint.PACKAGE / "problems") or "deployment" in path.parts:
            fingerprint._read_syntax(path)
    gc.freeze()


def start_fork_server():
    server = processes.SERVER
    server.started_ns = time.time_ns()
    server._socket, other_end = socket.socketpair()
    with other_end:
        if not (pid := os.fork()):
            server._socket.close()
            processes.serve(other_end.detach())
    server._process = Child(pid)
    atexit.register(server.stop)


def run(command, folder, output, packages, largest_file):
    os.setsid()
    os.chdir(folder)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    sys.argv, sys.path[:0] = command, [folder, packages]
    status = 1
    atexit.register(lambda: os._exit(status))  # After the run's own, and before the slow teardown.
    start_fork_server()
    try:
        runpy.run_module(command[0], run_name="__main__")
    except SystemExit as leaving:
        status = leaving.code if isinstance(leaving.code, int) else int(leaving.code is not None)
        raise
    sys.exit(status := 0)


if __name__ == "__main__":
    prepare()
    for request in map(json.loads, sys.stdin):
        if isinstance(request, int):
            print(os.waitstatus_to_exitcode(os.waitpid(request, 0)[1]))
        elif pid := os.fork():
            print(pid)
        else:
            run(**request)
    os._exit(0)
