"""Made-up studies. tests/report/conftest.py is a link to this file."""

import gzip
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from hedgehaul.core import registry
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.exhibit import Exhibit
from hedgehaul.core.method import Outcome
from hedgehaul.core.problem import Aim, Figures, Problem, Reader
from hedgehaul.store.build import build_database
from hedgehaul.store.database import reading
from hedgehaul.store.records import EvaluationRecord, InstanceRecord, SolveRecord, write_record
from hedgehaul.tables.dataset import Dataset
from hedgehaul.tables.schema import Schema

DEPOTS = {"depots": pd.DataFrame({"depot": ["Lyon", "Porto"], "stock": [3.0, 4.5]})}
SCALARS = {"budget": 2, "horizon": np.inf}


def _exhibits(study):
    planned = study.runs.dropna(subset="mean")
    if planned.empty:
        return
    first = planned.iloc[0]
    depots = study.plan(first["run_id"])["depots"]
    figure = Figure(figsize=(4, 2))
    axes = figure.subplots()
    axes.bar(depots["depot"], depots["stock"], color=study.colour(first["label"]))
    axes.set(xlabel="Depot (name)", ylabel="Stock (pallets)")
    yield Exhibit("stock", "Stock by depot", "Of the first run.", figure)
    yield Exhibit("stock", "Stock by depot", "The same as a table.", depots)


def _reader(name):
    return Reader(Schema(name, (), ()), Schema(name, (), ()), lambda data: data)


# It solves nothing: the store and the report must work without knowing it.
TOY = Problem(
    name="toy",
    title="Toy depots",
    sense="min",
    criterion="expected cost",
    measure="cost",
    reader=_reader("toy"),
    methods=dict.fromkeys(["exact", "quick", "naive"]),
    evaluator=None,
    figures=Figures(exhibits=_exhibits),
    published_results=Path(__file__).resolve().with_name("toy-published.csv"),
    baseline="naive",
    criteria={"expected profit": Aim("max", "profit")},
)


@pytest.fixture(scope="module", autouse=True)
def toy_problems():
    """The problems "toy", which minimises, and "toymax"."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", {})
        registry.register_outline(TOY)
        registry.register_outline(
            replace(TOY, name="toymax", sense="max", reader=_reader("toymax"))
        )
        yield


def _records(place, run):
    """`price` is the evaluator's proved bound and mean; `draws` make a sampled evaluation."""
    run = {"run_id": f"r{place}", "method": "exact", "solver": "highs", "seconds": 1.0} | run
    run = {"status": "optimal", "time_limit": 100.0} | run
    run.setdefault("plan", None if run["status"] in ("failed", "skipped") else DEPOTS)

    def make(kind, **more):
        return kind(**{f.name: run[f.name] for f in fields(kind) if f.name in run} | more)

    yield make(SolveRecord, outcome=make(Outcome, solver=None))
    if "price" in run:
        value = run["price"]
        found = Evaluation(value, 0, 1, bound=value, tolerance=run.get("tolerance", 0))
        seconds = run.get("evaluation_seconds", 0)
        yield EvaluationRecord(run["run_id"], "evaluated", found, seconds=seconds)
    elif "draws" in run:
        found = Evaluation.sampled(np.asarray(run["draws"], float), metrics={"fill": 0.9})
        if found.samples > 1:
            found = replace(found, bound=found.mean + found.half_width, confidence=0.95)
        seed = run.get("scenario_seed", 0)
        yield EvaluationRecord(run["run_id"], "evaluated", replace(found, tables=DEPOTS), seed=seed)
    elif "infeasible" in run:
        yield EvaluationRecord(run["run_id"], "infeasible", message=run["infeasible"])


@pytest.fixture(scope="session")
def result_files(tmp_path_factory):
    """Write the files of some runs, each given by the fields that matter to the test.

    `draw` is the seed of the run's instance, and `fault` why it could not be made.
    """

    def write(*runs):
        runs = [{"problem": "toy", "instance": "a"} | run for run in runs]
        instances = {(run["problem"], run["instance"]): run for run in runs}
        records = [
            InstanceRecord(
                problem,
                name,
                run.get("group", name),
                None if "fault" in run else Dataset(problem, SCALARS, DEPOTS),
                message=run.get("fault", ""),
                settings=run.get("settings", {}),
                sizes={"depots": 2},
                seed=run.get("draw"),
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
def released(tmp_path_factory):
    """The database that release 0.1.0 made of location's ccg and of methods that misbehave."""
    packed = Path(__file__).resolve().parent / "format1" / "misbehaving.duckdb.gz"
    path = tmp_path_factory.mktemp("released") / "results.duckdb"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


@pytest.fixture(scope="session")
def rows():
    def fetch(path, sql):
        with reading(path) as connection:
            return connection.execute(sql).fetchall()

    return fetch
