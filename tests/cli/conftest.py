import json
from typing import NamedTuple

import pytest

from hedgehaul.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def hedgehaul(capfd, tmp_path, monkeypatch):
    """Run a command in an empty folder, and catch all that reaches the two streams."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return Ran(main(list(map(str, words))), *capfd.readouterr())

    return run
