import json
import os
from pathlib import Path

import pytest

from hedgehaul.solver.choice import version

CASES = Path(__file__).parent / "cases"


@pytest.fixture(params=["highs", "cplex", "gurobi"])
def solver(request):
    if version(request.param) is None:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture(scope="session")
def cases():
    """The folder of reference instances."""
    return CASES


@pytest.fixture(scope="session")
def expected():
    """The independently computed values of the reference instances."""
    return json.loads((CASES / "expected.json").read_text())


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public instances, laid out as in docs/references.md."""
    folder = os.environ.get("HEDGEHAUL_DATA")
    if not folder:
        pytest.skip("HEDGEHAUL_DATA names no folder of public instances")
    path = Path(__file__).parents[1] / Path(folder).expanduser()
    if not path.is_dir():
        pytest.fail(f"HEDGEHAUL_DATA is {path}, which is no folder")
    return path.resolve()


@pytest.fixture
def no_figures(monkeypatch):
    """Leave the figures out of a result's pages, which then take far less time."""
    for module in ("sections", "sweep"):
        monkeypatch.setattr(f"hedgehaul.report.result.{module}.image", lambda *_: None)
