"""Made-up studies. tests/report/conftest.py is a link to this file."""

import sys
from dataclasses import fields, replace
from importlib import util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hedgehaul.problems.evaluation import Evaluation
from hedgehaul.problems.method import Outcome
from hedgehaul.store.build import build_database
from hedgehaul.store.database import reading
from hedgehaul.store.records import EvaluationRecord, InstanceRecord, SolveRecord, write_record
from hedgehaul.tables.dataset import Dataset

DEPOTS = {"depots": pd.DataFrame({"depot": ["Lyon", "Porto"], "stock": [3.0, 4.5]})}


@pytest.fixture(scope="module", autouse=True)
def toy_problems():
    """The problems "toy", which minimises, and "toymax"."""
    with pytest.MonkeyPatch.context() as patch:
        for name, sense in (("toy", "min"), ("toymax", "max")):
            source = Path(__file__).resolve().parent / "toy" / "__init__.py"
            spec = util.spec_from_file_location(f"hedgehaul.problems.{name}", source)
            module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            module.PROBLEM = replace(module.PROBLEM, name=name, sense=sense)
            patch.setitem(sys.modules, spec.name, module)
        yield


def _records(place, run):
    """`price` is the evaluator's proved bound and mean; `draws` make a sampled evaluation."""
    run = {"run_id": f"r{place}", "method": "exact", "solver": "highs", "seconds": 1.0} | run
    run = {"status": "optimal", "time_limit": 100.0} | run
    run.setdefault("plan", None if run["status"] in ("failed", "skipped") else DEPOTS)

    def make(kind, **more):
        return kind(**{f.name: run[f.name] for f in fields(kind) if f.name in run} | more)

    yield make(SolveRecord, outcome=make(Outcome))
    if "price" in run:
        price = run["price"]
        yield EvaluationRecord(run["run_id"], "evaluated", Evaluation(price, 0, 1, bound=price))
    elif "draws" in run:
        priced = Evaluation.sampled(np.asarray(run["draws"], float), metrics={"fill": 0.9})
        priced = replace(priced, bound=priced.mean + priced.half_width, confidence=0.95)
        seed = run.get("scenario_seed", 0)
        yield EvaluationRecord(
            run["run_id"], "evaluated", replace(priced, tables=DEPOTS), seed=seed
        )
    elif "infeasible" in run:
        yield EvaluationRecord(run["run_id"], "infeasible", message=run["infeasible"])


@pytest.fixture(scope="session")
def result_files(tmp_path_factory):
    """Write the files of some runs, each given by the fields that matter to the test."""

    def write(*runs):
        runs = [{"problem": "toy", "instance": "a"} | run for run in runs]
        instances = {(run["problem"], run["instance"]): run for run in runs}
        records = [
            InstanceRecord(
                problem,
                name,
                run.get("group", name),
                Dataset(problem, {"budget": 2, "horizon": np.inf}, DEPOTS),
                settings=run.get("settings", {}),
                sizes={"depots": 2},
                source=run.get("source"),
            )
            for (problem, name), run in instances.items()
        ]
        records += [record for place, run in enumerate(runs) for record in _records(place, run)]
        folder = tmp_path_factory.mktemp("study")
        paths = [folder / f"{place}.zip" for place in range(len(records))]
        for path, record in zip(paths, records, strict=True):
            write_record(path, record)
        return paths

    return write


@pytest.fixture(scope="session")
def database(result_files):
    """Build the database of some runs, and return its path."""

    def build(*runs, title=None):
        files = result_files(*runs)
        target = files[0].with_name("results.duckdb")
        build_database(files, target, "made-up", {"title": title})
        return target

    return build


@pytest.fixture(scope="session")
def rows():
    def fetch(path, sql):
        with reading(path) as connection:
            return connection.execute(sql).fetchall()

    return fetch
