"""Pyomo models compiled to live HiGHS, CPLEX or Gurobi sessions. Knows no algorithm."""

import sys
from importlib import import_module


def _defer_pyomos_scipy() -> None:
    """Save every process that builds a model the second that `scipy.stats` takes to import.

    Pyomo imports it as soon as it sees SciPy being loaded, or loaded already. If it sees neither,
    it waits until it needs SciPy, which writing and compiling a model never does.
    """
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy


_defer_pyomos_scipy()
