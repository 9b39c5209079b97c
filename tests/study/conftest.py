import compileall
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import duckdb
import pytest
import yaml

from hedgehaul.study import fingerprint
from hedgehaul.study.backlog import Backlog
from hedgehaul.study.expansion import Expansion
from hedgehaul.study.graph import Graph, Machine
from hedgehaul.study.processes import thread_limits
from hedgehaul.study.reading import StudyFile

ROOT = Path(__file__).parents[2]
RULES = "download|instance|solve|evaluate|method|aggregate|report"
STAGES = ("instance", "solve", "evaluate")


class Launcher:
    """The handle of launcher.py, which runs the code of a `checkout`. It starts at first need."""

    def __init__(self, checkout):
        self.checkout, self._process = checkout, None

    def ask(self, request):
        if self._process is None:
            compileall.compile_dir(self.checkout / "src", quiet=1)
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-P", Path(__file__).with_name("launcher.py")],
                env=os.environ | thread_limits(1) | self.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        print(json.dumps(request, default=str), file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())

    @property
    def environment(self):
        return {"PYTHONPATH": str(self.checkout / "src"), "no_proxy": "127.0.0.1"}

    def close(self):
        if self._process is not None:
            self._process.communicate()


class Project:
    """A folder with a study, in which Snakemake runs for real."""

    database = "results/study/results.duckdb"

    def __init__(self, folder, launcher):
        self.folder, self.launcher = folder, launcher

    def write(self, name, content):
        text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    @contextmanager
    def running(self, *arguments, cores=2, plain=False, largest_file=None):
        """Gives the id of `hedgehaul run`, or with `plain` of Snakemake's own command.

        It then waits for the end, and sets `status` and `output`.
        """
        command = ["hedgehaul", "run", "study.yaml"]
        if plain:
            snakefile = self.launcher.checkout / "Snakefile"
            command = ["snakemake", "-s", snakefile, "--configfile", "study.yaml"]
        with tempfile.NamedTemporaryFile("r") as output:
            request = {
                "command": [*command, "--cores", str(cores), *arguments],
                "folder": self.folder,
                "output": output.name,
                "packages": self.folder / "site-packages",
                "largest_file": largest_file,
            }
            pid = self.launcher.ask(request)
            try:
                yield pid
            except BaseException:
                os.kill(pid, signal.SIGKILL)
                raise
            finally:
                self.status, self.output = self.launcher.ask(pid), output.read()

    def run(self, *arguments, status=0, **options):
        with self.running(*arguments, **options):
            pass
        assert self.status == status, self.output
        return self.output

    def jobs(self, *arguments):
        """How many jobs of each rule Snakemake runs."""
        output = self.run(*arguments, plain=True)
        return Counter(re.findall(rf"^(?:local)?rule ({RULES}):", output, re.MULTILINE))

    def rows(self, query):
        with duckdb.connect(str(self.folder / self.database), read_only=True) as connection:
            return connection.sql(query).fetchall()

    def graph(self, machine=None, **overrides):
        """The jobs, laid out in this process. The project must be the current folder."""
        expansion = Expansion(StudyFile(Path("study.yaml"), overrides))
        return Graph(expansion, expansion.study.data_dir or self.folder, machine or Machine(2))

    def to_do(self, graph=None):
        """The number of instances, solves and evaluations that the next run would do."""
        return tuple(map(Backlog(graph or self.graph()).count, STAGES))


_read_syntax = fingerprint._read_syntax
_parsed = cache(lambda path, content: _read_syntax(path))


@pytest.fixture(autouse=True)
def parse_each_file_once(monkeypatch):
    monkeypatch.setattr(fingerprint, "_read_syntax", lambda path: _parsed(path, path.read_bytes()))


@pytest.fixture
def project(tmp_path, monkeypatch, checkout):
    # Every command has to cope with such a path.
    folder = tmp_path / "Ann's {new} $work #2"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return Project(folder, checkout.launcher)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A project that is a copy of this checkout, so that its code can be edited."""
    folder = tmp_path_factory.mktemp("checkout") / "run #2"
    for name in ("src", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "profiles"):
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    launcher = Launcher(folder)
    yield Project(folder, launcher)
    launcher.close()
