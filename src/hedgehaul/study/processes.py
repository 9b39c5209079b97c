"""Processes to call functions in, so that no code sees what other code imported or patched.

Importing the numerical libraries takes longer than many a job. So a fork server imports them once,
runs nothing else, and starts each fresh process as a copy of itself. Python's own fork server would
run Snakemake's main script again in every one.
"""

import atexit
import faulthandler
import gc
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import psutil

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

POLL_SECONDS = 0.2
#: A folder that the processes of one fork server share, and that ends with it.
scratch: Path | None = None

_FORKING = multiprocessing.get_context("fork")
#: The first keeps Pyomo from importing all of SciPy.
_PRELOADED = (
    "hedgehaul.solver",
    "pyomo.environ",
    "scipy.optimize",
    "highspy",
    "hedgehaul.study.execution",
)
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")


class Ended(Exception):
    """The process ended in a call. `status` is its exit code, where that is known."""

    def __init__(self, status: int | None) -> None:
        self.status = status
        if status is None:
            super().__init__("its process crashed or was killed")
        elif status >= 0:
            super().__init__(f"it ended its own process with status {status}")
        else:
            name = signal.strsignal(-status)
            hint = ", probably for lack of memory" if -status == signal.SIGKILL else ""
            super().__init__(f"its process was killed by signal {-status} ({name}){hint}")


class Crash(Exception):
    """The function raised an exception. Its traceback went to the process's standard error."""


class Process:
    """A copy of this process, or with `fresh` of the fork server. It ends with its parent."""

    def __init__(self, fresh: bool = False) -> None:
        self.pipe, other_end = _FORKING.Pipe()
        self._child: BaseProcess | None = None
        with other_end:
            if fresh:
                SERVER.fork(other_end)
            else:
                self._child = _FORKING.Process(target=_answer, args=(other_end,))
                self._child.start()

    def call(
        self, function: Callable[Arguments, Result], *a: Arguments.args, **k: Arguments.kwargs
    ) -> Result:
        self.send(function, *a, **k)
        while not self.ready(POLL_SECONDS):
            pass
        return cast(Result, self.receive())

    def send(
        self, function: Callable[Arguments, object], *a: Arguments.args, **k: Arguments.kwargs
    ) -> None:
        with suppress(ConnectionError):  # `receive` will tell.
            self.pipe.send((os.getcwd(), function, a, k))

    def ready(self, wait: float = 0.0) -> bool:
        # What a dead process has started may hold its pipe open.
        return self.pipe.poll(wait) or (self._child is not None and not self._child.is_alive())

    def receive(self) -> object:
        """The result, once it is `ready`. Raises Crash, Ended or KeyboardInterrupt."""
        with suppress(EOFError, ConnectionError):
            if self.pipe.poll():
                result, error = self.pipe.recv()
                if error is not None:
                    raise error
                return result
        if self._child is not None:
            self._child.join(POLL_SECONDS)
        raise Ended(self._child.exitcode if self._child else None)

    def dump_stack(self) -> None:
        """Have it print where it is, even from inside a solver."""
        if self._child is not None and self._child.pid and self._child.is_alive():
            os.kill(self._child.pid, signal.SIGUSR1)
            time.sleep(POLL_SECONDS)

    def close(self) -> None:
        """End the process, and whatever it has started."""
        self.pipe.close()
        if self._child is not None:
            if self._child.is_alive():
                _kill_descendants(self._child.pid)
            self._child.kill()
            self._child.join()


class _Server:
    """The fork server, from outside. It ends all its descendants when its socket closes."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.RLock()
        self.started_ns = 0

    def start(self) -> None:
        with self._turn:
            if self._process is not None and self._process.poll() is None:
                return
            self.started_ns = time.time_ns()
            self._socket, other_end = socket.socketpair()
            with other_end:
                program = f"import {__name__} as server; server.serve({other_end.fileno()})"
                self._process = subprocess.Popen(
                    [sys.executable, "-c", program],
                    stdin=subprocess.DEVNULL,
                    stdout=sys.__stderr__,  # Snakemake's own is for --dag and the like.
                    pass_fds=[other_end.fileno()],
                    env=os.environ | thread_limits(1),
                )
            atexit.register(self.stop)

    def fork(self, pipe: Connection) -> None:
        with self._turn:
            self.start()
            socket.send_fds(self._socket, [b"f"], [pipe.fileno()])

    def stop(self) -> None:
        if self._process is not None:
            self._socket.close()
            self._process.wait()


SERVER = _Server()


def thread_limits(threads: int) -> dict[str, str]:
    return {f"{pool}_NUM_THREADS": str(threads) for pool in _THREAD_POOLS}


def redirect_output(log: Path) -> None:
    with log.open("a") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)


def serve(descriptor: int) -> None:
    global scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the parent closes the socket.
    gc.disable()
    for module in _PRELOADED:
        import_module(module)
    import_module("hedgehaul.core.provenance").Provenance.here("highs")  # It caches what it finds.
    gc.freeze()  # Or each copy's collector would walk, and so duplicate, the libraries' objects.
    gc.enable()
    with suppress(OSError):
        scratch = Path((folder := tempfile.TemporaryDirectory(prefix="hedgehaul-")).name)
    requests = socket.socket(fileno=descriptor)
    while descriptors := socket.recv_fds(requests, 1, 1)[1]:
        with Connection(descriptors[0]) as pipe:
            _FORKING.Process(target=_answer, args=(pipe,)).start()
    _kill_descendants(os.getpid())
    for child in _FORKING.active_children():
        child.join()
    if scratch:
        folder.cleanup()
    os._exit(0)


def _answer(pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    faulthandler.enable(2)
    faulthandler.register(signal.SIGUSR1, 2)
    with suppress(EOFError, ConnectionError):
        while True:
            folder, function, arguments, keywords = pipe.recv()
            result, error = None, cast(BaseException | None, None)
            try:
                os.chdir(folder)
                result = function(*arguments, **keywords)
            except KeyboardInterrupt as interrupt:
                error = interrupt
            except Exception as failure:
                error = Crash(f"{type(failure).__name__}: {failure}")
                with suppress(OSError):
                    traceback.print_exc()
            with suppress(OSError):
                sys.stdout.flush()
            pipe.send((result, error))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _kill_descendants(pid: int | None) -> None:
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
