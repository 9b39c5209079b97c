"""Building a study's database from its result files."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

from hedgehaul.problems import registry
from hedgehaul.problems.evaluation import Evaluation
from hedgehaul.problems.method import Outcome
from hedgehaul.problems.running import final_bounds
from hedgehaul.store.archive import DamagedRecord, open_archive
from hedgehaul.store.atomic import replacing
from hedgehaul.store.database import FORMAT
from hedgehaul.store.labels import name_runs
from hedgehaul.store.loader import Loader, loading
from hedgehaul.store.provenance import Provenance
from hedgehaul.store.published import published_rows

Head = dict[str, Any]
ResultFile = Path | tuple[Path, Mapping[str, Any]]
_READ_AHEAD = 256


def build_database(
    files: Iterable[ResultFile], target: Path, study: str, config: Mapping[str, Any] | None = None
) -> None:
    """Build beside `target` and rename, so that whoever has the old database open keeps it.

    `files` are instances, solves and evaluations in any order. A pair (path, fields) overrides
    fields of the record, such as its name. Raises DamagedRecord with every unreadable file.
    """
    target = Path(target)
    with replacing(target) as draft:
        with loading(draft) as loader:
            _fill(loader, files, study, dict(config or {}))
        # A log left by someone who wrote to the old database would keep the new one from opening.
        Path(f"{target}.wal").unlink(missing_ok=True)


def _fill(loader: Loader, files: Iterable[ResultFile], study: str, config: Head) -> None:
    sql = resources.files("hedgehaul.store")
    loader.connection.execute((sql / "schema.sql").read_text(encoding="utf-8"))
    heads = _read_all(files, loader)
    instances, solves, evaluations = heads["instance"], heads["solve"], heads["evaluation"]
    _check_names(instances, solves, evaluations)

    now = Provenance.here()
    about = {"format": FORMAT, "name": study, "title": config.get("title") or study}
    loader.insert("study", [about | vars(now) | {"config": config, "built_at": now.finished_at}])
    for name in dict.fromkeys(head["problem"] for head in instances):
        problem = registry.problem(name)
        methods = list(problem.methods)
        loader.insert("problems", [vars(problem) | {"problem": name, "methods": methods}])
        own = [head for head in instances if head["problem"] == name]
        loader.insert("published", list(published_rows(name, own)))
    loader.insert(
        "instances", [h | {"instance": h["name"], "instance_group": h["group"]} for h in instances]
    )
    loader.insert("evaluations", [head | (head["evaluation"] or {}) for head in evaluations])
    priced = {head["run_id"]: head["evaluation"] for head in evaluations}
    runs = [_run(head, priced.get(head["run_id"])) for head in solves]
    name_runs(runs)
    loader.insert("runs", runs)
    loader.connection.execute((sql / "views.sql").read_text(encoding="utf-8"))


def _read_all(files: Iterable[ResultFile], loader: Loader) -> dict[str, list[Head]]:
    """Load each file's tables and arrays, and return the heads by kind."""
    heads: dict[str, list[Head]] = defaultdict(list)
    damaged: dict[Path, str] = {}
    listed = [file if isinstance(file, tuple) else (file, {}) for file in files]
    for place, (path, overrides) in enumerate(listed):
        if place + _READ_AHEAD < len(listed):
            _prefetch(listed[place + _READ_AHEAD][0])
        try:
            head = _read(Path(path), overrides, loader)
        except DamagedRecord as damage:
            damaged |= damage.causes
        except FileNotFoundError:
            damaged[Path(path)] = "the result file is missing"
        else:
            heads[head["kind"]].append(head)
    if damaged:
        raise DamagedRecord(damaged)
    return heads


def _prefetch(path: Path) -> None:
    """Have the system fetch a file meanwhile: waiting for each in turn is much of a cold build."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 2**20, os.POSIX_FADV_WILLNEED)


def _read(path: Path, overrides: Mapping[str, Any], loader: Loader) -> Head:
    with open_archive(path) as archive:
        head = archive.head | archive.head["provenance"] | dict(overrides)
        tables = archive.tables()
        arrays = archive.arrays() if head["kind"] == "evaluation" else {}
        if head["kind"] == "solve":
            archive.check_arrays()
    if head["kind"] == "solve":
        loader.add_trace(head["run_id"], head.pop("trace"))
    if tables is None:
        return head
    if head["kind"] == "instance":
        loader.add_texts("instance_tables", head["problem"], head["name"], tables)
    elif head["kind"] == "solve":
        loader.add_texts("plans", head["run_id"], tables)
    else:
        loader.add_texts("evaluation_tables", head["run_id"], tables)
        loader.add_draws(head["run_id"], arrays["draws"], arrays.get("weights"))
    return head


def _run(head: Head, priced: Head | None) -> Head:
    problem, stated = registry.problem(head["problem"]), head["outcome"]
    lower, upper = _number(stated["lower_bound"]), _number(stated["upper_bound"])
    evaluation = priced and Evaluation(
        0.0, 0.0, 0, bound=_number(priced["bound"]), confidence=priced["confidence"]
    )
    bounds = final_bounds(
        problem, Outcome(stated["status"], None, lower, upper), evaluation or None
    )
    return {
        **head,
        **stated,
        "criterion": stated["criterion"] or problem.criterion,
        "lower_bound": bounds.lower,
        "upper_bound": bounds.upper,
        "upper_bound_confidence": bounds.confidence,
        "gap": bounds.gap,
        "method_lower_bound": lower,
        "method_upper_bound": upper,
        "time_limit": _number(head["time_limit"]),
    }


def _number(stored: float | str | None) -> float | None:
    return None if stored is None or not math.isfinite(float(stored)) else float(stored)


def _check_names(instances: list[Head], solves: list[Head], evaluations: list[Head]) -> None:
    """A name used twice, or one that points nowhere, would double or drop rows in every join."""
    named = Counter((head["problem"], head["name"]) for head in instances)
    solved = Counter(head["run_id"] for head in solves)
    priced = Counter(head["run_id"] for head in evaluations)
    faults = [
        f"{count} files hold the {kind} {name!r}"
        for kind, counts in (("instance", named), ("run", solved), ("evaluation of", priced))
        for name, count in counts.items()
        if count > 1
    ]
    faults += [
        f"no file holds the instance {head['instance']!r} of the run {head['run_id']!r}"
        for head in solves
        if (head["problem"], head["instance"]) not in named
    ]
    faults += [f"no file holds the evaluated run {name!r}" for name in priced if name not in solved]
    if faults:
        raise ValueError("\n".join(faults[:20]))
