"""The three result files: an instance, a solve and an evaluation."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from hedgehaul.algorithms.context import Progress
from hedgehaul.problems.evaluation import Evaluation
from hedgehaul.problems.method import Outcome
from hedgehaul.store.archive import DamagedRecord, open_archive, write_archive
from hedgehaul.store.encoding import decode_tables, encode_tables, restored
from hedgehaul.store.provenance import Provenance
from hedgehaul.tables.dataset import Dataset


@dataclass(frozen=True)
class InstanceRecord:
    """An instance, named uniquely within its problem. `group` is the name less its replication.

    `data` is conformed, or None where it could not be made, and then `message` says why.
    `settings` are the generator's, `sizes` what `describe` says, and `source` the file it is from.
    """

    problem: str
    name: str
    group: str
    data: Dataset | None
    settings: dict[str, Any] = field(default_factory=dict)
    sizes: dict[str, Any] = field(default_factory=dict)
    seed: int | None = None
    source: str | None = None
    message: str = ""
    provenance: Provenance = field(default_factory=Provenance)


@dataclass(frozen=True)
class SolveRecord:
    """One method's run on one instance. `run_id` is unique in the study, and stable over reruns.

    `label` is the study's own name for the method with these options, where it gives one.
    """

    run_id: str
    problem: str
    instance: str
    method: str
    solver: str
    outcome: Outcome
    seconds: float
    trace: list[Progress] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    label: str | None = None
    seed: int = 0
    threads: int = 1
    time_limit: float | None = None
    target_gap: float = 1e-4
    provenance: Provenance = field(default_factory=Provenance)


@dataclass(frozen=True)
class EvaluationRecord:
    """The price of a run's plan. Without an `evaluation`, `status` and `message` say why."""

    run_id: str
    status: Literal["evaluated", "infeasible", "skipped", "failed"]
    evaluation: Evaluation | None = None
    message: str = ""
    seed: int = 0
    seconds: float = 0.0
    provenance: Provenance = field(default_factory=Provenance)


def write_record(path: Path, record: InstanceRecord | SolveRecord | EvaluationRecord) -> None:
    """Write atomically. The same record gives the same bytes."""
    head = {**vars(record), "provenance": vars(record.provenance)}
    tables, arrays = None, {}
    if isinstance(record, InstanceRecord):
        head["kind"] = "instance"
        if data := head.pop("data"):
            head["scalars"], tables = data.scalars, data.tables
    elif isinstance(record, SolveRecord):
        head["kind"], head["outcome"] = "solve", dict(vars(record.outcome))
        tables, arrays = head["outcome"].pop("plan"), head["outcome"].pop("policy")
    else:
        head["kind"] = "evaluation"
        if record.evaluation is not None:
            priced = head["evaluation"] = dict(vars(record.evaluation))
            tables = priced.pop("tables")
            arrays = {k: v for k in ("draws", "weights") if (v := priced.pop(k)) is not None}
    write_archive(Path(path), head, None if tables is None else encode_tables(tables), arrays)


def read_instance(path: Path) -> InstanceRecord:
    with open_archive(Path(path), "instance") as archive:
        head, tables = archive.head, archive.tables()
        data = None
        if tables:
            data = Dataset(head["problem"], restored(head["scalars"]), decode_tables(tables))
        return _restore(InstanceRecord, head, data=data)


def read_solve(path: Path) -> SolveRecord:
    with open_archive(Path(path), "solve") as archive:
        head, tables = archive.head, archive.tables()
        plan = decode_tables(tables) if tables else None
        outcome = Outcome(**_floats(head["outcome"], "details"), plan=plan, policy=archive.arrays())
        limit = head["time_limit"] and float(head["time_limit"])
        trace = [Progress(*point) for point in head["trace"]]
        return _restore(SolveRecord, head, outcome=outcome, trace=trace, time_limit=limit)


def read_evaluation(path: Path) -> EvaluationRecord:
    with open_archive(Path(path), "evaluation") as archive:
        head, tables, evaluation = archive.head, archive.tables(), None
        if tables:
            priced: dict[str, Any] = _floats(head["evaluation"], "metrics") | archive.arrays()
            evaluation = Evaluation(**priced, tables=decode_tables(tables))
        return _restore(EvaluationRecord, head, evaluation=evaluation)


def intact(path: Path) -> bool:
    """Whether the file is there and all of it reads back as it was written."""
    try:
        with open_archive(Path(path)) as archive:
            archive.tables()
            archive.check_arrays()
    except (DamagedRecord, FileNotFoundError):
        return False
    return True


def _restore(kind: Any, head: dict[str, Any], **parts: Any) -> Any:
    stored = {item.name: head[item.name] for item in fields(kind) if item.name in head}
    return kind(**stored | parts | {"provenance": Provenance(**head["provenance"])})


def _floats(stored: dict[str, Any], figures: str) -> dict[str, Any]:
    """Give back the infinities, and the NaNs among `figures`, that JSON cannot hold."""
    named = {k: float("nan") if v is None else v for k, v in restored(stored[figures]).items()}
    return restored(stored) | {figures: named}
