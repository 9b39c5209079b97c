"""Work in a process of its own, which can be ended when a solver does not look at its clock.

At the root of a large MILP, HiGHS can go minutes without one.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from hedgehaul.algorithms.context import Context
from hedgehaul.solver.solution import SolverError

Answer = TypeVar("Answer")

#: The work is told of a limit that is this share earlier, so that it can mostly end by itself.
_EARLY = 0.05
#: After the limit or Ctrl-C, it has this many seconds more.
_GRACE = 0.5
#: Seconds between two looks at the clock.
_POLL = 0.05


def run_apart(
    work: Callable[..., Answer], arguments: tuple[object, ...], context: Context
) -> Answer | None:
    """`work(*arguments, context)`, or None if it had to be ended. All must pickle.

    Its context reports nothing. Without a time limit it runs in this process.
    """
    if context.time_limit == float("inf"):
        return work(*arguments, context)
    if context.expired:
        return None
    deadline = time.time() + (1 - _EARLY) * context.remaining
    own = replace(context, on_progress=None, checkpoint=None)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = Path(folder, "work")
        file.write_bytes(pickle.dumps((work, arguments, own, deadline)))
        # -P keeps the working folder off the path, which is this process's own.
        command = [sys.executable, "-P", "-m", __name__, str(file)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, start_new_session=True
        ) as process:
            try:
                while process.poll() is None and not context.expired:
                    time.sleep(_POLL)
                if context.interrupted and os.name == "posix":
                    process.send_signal(signal.SIGINT)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_GRACE)
            finally:
                ended = process.poll() is None
                process.kill()
        if not file.with_suffix(".answer").exists():
            if ended or context.interrupted:
                return None
            raise SolverError(
                f"the solver's process ended with code {process.returncode}, perhaps out of memory"
            )
        answer = pickle.loads(file.with_suffix(".answer").read_bytes())
    if isinstance(answer, Exception):
        raise answer
    return answer  # type: ignore[no-any-return]


def _serve(file: Path) -> None:
    # On Windows, loading a library waits for any read of standard input, so the pipe is moved.
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def leave_with_parent() -> None:
        os.read(parent, 1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    work, arguments, context, deadline = pickle.loads(file.read_bytes())
    context = replace(context, time_limit=deadline - time.time())
    signal.signal(signal.SIGINT, lambda *_: setattr(context, "interrupted", True))
    try:
        answer = work(*arguments, context)
    except Exception as error:
        answer = error
    file.write_bytes(pickle.dumps(answer))
    file.replace(file.with_suffix(".answer"))
    os._exit(0)  # Freeing a large model takes seconds.


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
