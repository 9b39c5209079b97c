"""Which solver a run uses, and opening sessions on it."""

import os
from functools import cache
from importlib import metadata, util
from typing import Any

import numpy as np

from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import SolverUnavailable

SOLVERS = ("auto", "highs", "cplex")
_PACKAGE = {"highs": "highspy", "cplex": "cplex"}


def resolve(solver: str) -> str:
    """The solver that a request means: "auto" is CPLEX on an unlimited licence, else HiGHS."""
    if solver not in SOLVERS:
        raise ValueError(f"unknown solver {solver!r}: choose from {', '.join(SOLVERS)}")
    if solver == "auto":
        return "cplex" if _cplex_is_unlimited() else "highs"
    return solver


@cache
def version(solver: str) -> str | None:
    """The installed version of "highs" or "cplex"; None where it is not installed."""
    try:
        return metadata.version(_PACKAGE[solver])
    except metadata.PackageNotFoundError:
        return None


def open_session(model: Any, solver: str, threads: int = 1, seed: int = 0) -> Session:
    """Load a Pyomo model, or nothing if it is None, into a new session."""
    session: Session
    if resolve(solver) == "highs":
        from hedgehaul.solver.highs import HighsSession

        session = HighsSession(threads, seed)
    elif util.find_spec("cplex") is None:
        raise SolverUnavailable(
            "CPLEX is not installed: pip install cplex, or use the solver highs"
        )
    else:
        # Read when cplex is imported. Its own handler would swallow Ctrl-C during every solve.
        os.environ.setdefault("CPLEX_PY_DISABLE_SIGHANDLER", "1")
        from hedgehaul.solver.cplex import CplexSession

        session = CplexSession(threads, seed)
    if model is not None:
        session.load(model)
    return session


@cache
def _cplex_is_unlimited() -> bool:
    try:
        session = open_session(None, "cplex")
        session.add_columns(np.ones(1001), 0.0, 1.0)
        session.solve()
    except (SolverUnavailable, ImportError):
        return False
    return True
