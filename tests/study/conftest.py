import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import duckdb
import pytest
import yaml

from hedgehaul.study.bundling import Machine
from hedgehaul.study.expansion import Expansion
from hedgehaul.study.planning import Plan
from hedgehaul.study.reading import StudyFile

ROOT = Path(__file__).parents[2]
RULES = "download|instance|solve|evaluate|aggregate|report"


class Project:
    """A folder with a study, in which Snakemake runs for real."""

    database = "results/study/results.duckdb"

    def __init__(self, folder, checkout=ROOT):
        self.folder, self.checkout = folder, checkout

    def write(self, name, content):
        text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def start(self, *arguments, cores=2, **options):
        study = ["--snakefile", self.checkout / "Snakefile", "--configfile", "study.yaml"]
        return subprocess.Popen(
            [sys.executable, "-m", "snakemake", *study, "--cores", str(cores), *arguments],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.checkout / "src")},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, status=0, **options):
        with self.start(*arguments, **options) as process:
            output = process.communicate(timeout=600)[0]
        assert process.returncode == status, output
        return output

    def reruns(self, *arguments):
        """The rules that Snakemake runs, each with its count of tasks."""
        output = self.run(*arguments)
        rules = Counter(set(re.findall(rf"^(?:local)?rule ({RULES}):", output, re.MULTILINE)))
        tasks = re.search(r"To do: (\d+) instances, (\d+) solves, (\d+) evaluations", output)
        counts = dict(zip(("instance", "solve", "evaluate"), map(int, tasks.groups()), strict=True))
        return {rule: counts.get(rule, 1) for rule in rules}

    def rows(self, query):
        with duckdb.connect(str(self.folder / self.database), read_only=True) as connection:
            return connection.sql(query).fetchall()

    def plan(self, machine=None, **overrides):
        """The plan, made in this process. The project must be the current folder."""
        expansion = Expansion(StudyFile(Path("study.yaml"), overrides))
        return Plan(expansion, expansion.study.data_dir or self.folder, machine or Machine(2))


@pytest.fixture
def project(tmp_path, monkeypatch):
    # Every command has to cope with such a path.
    folder = tmp_path / "Ann's {new} $work"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return Project(folder)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A project that is a copy of this checkout, so that its code can be edited."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("src", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "profiles"):
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    return Project(folder, checkout=folder)
