"""The three result files: an instance, a solve and an evaluation."""

from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hedgehaul.algorithms.context import Progress
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.method import Outcome, Plan
from hedgehaul.core.provenance import Provenance
from hedgehaul.core.records import EvaluationRecord, InstanceRecord, SolveRecord
from hedgehaul.store.archive import Archive, Head, open_archive, write_archive
from hedgehaul.store.encoding import decode_tables, encode_tables, restored
from hedgehaul.tables.dataset import Dataset

Record = InstanceRecord | SolveRecord | EvaluationRecord
Kind = TypeVar("Kind", InstanceRecord, SolveRecord, EvaluationRecord)


def write_record(path: Path, record: Record) -> None:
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
            stated = head["evaluation"] = dict(vars(record.evaluation))
            tables = stated.pop("tables")
            arrays = {k: v for k in ("draws", "weights") if (v := stated.pop(k)) is not None}
    write_archive(Path(path), head, None if tables is None else encode_tables(tables), arrays)


def read_instance(path: Path) -> InstanceRecord:
    with open_archive(Path(path), "instance") as archive:
        return instance_in(archive.head, _decoded(archive))


def read_solve(path: Path) -> SolveRecord:
    with open_archive(Path(path), "solve") as archive:
        record = solve_in(archive.head)
        outcome = replace(record.outcome, plan=_decoded(archive), policy=archive.arrays())
        return replace(record, outcome=outcome)


def read_evaluation(path: Path) -> EvaluationRecord:
    with open_archive(Path(path), "evaluation") as archive:
        return evaluation_in(archive.head, _decoded(archive), archive.arrays())


def instance_in(head: Head, tables: Plan | None = None) -> InstanceRecord:
    """This and the next two leave the tables out unless given them, for decoding them is slow."""
    data = None
    if head["tables"]:
        data = Dataset(head["problem"], restored(head["scalars"]), tables or {})
    return _restore(InstanceRecord, head, data=data)


def solve_in(head: Head) -> SolveRecord:
    outcome = Outcome(**_floats(head["outcome"], "details"))
    if head["format"] == 1 and outcome.status == "optimal":
        # Format 1 has no `model_bound`. Its "optimal" says that the method's own model was solved.
        outcome = replace(outcome, model_bound=outcome.objective)
    limit = head["time_limit"] and float(head["time_limit"])
    trace = [Progress(*point) for point in head["trace"]]
    return _restore(SolveRecord, head, outcome=outcome, trace=trace, time_limit=limit)


def evaluation_in(
    head: Head, tables: Plan | None = None, arrays: dict[str, np.ndarray] | None = None
) -> EvaluationRecord:
    evaluation = None
    if head["tables"]:
        stated: Head = _floats(head["evaluation"], "metrics") | (arrays or {})
        if stated["half_width"] is None:  # One sample has none.
            stated["half_width"] = float("nan")
        evaluation = Evaluation(**stated, tables=tables or {})
    return _restore(EvaluationRecord, head, evaluation=evaluation)


def _decoded(archive: Archive) -> Plan | None:
    text = archive.tables()
    return decode_tables(text) if text else None


def _restore(kind: type[Kind], head: Head, **parts: object) -> Kind:
    stored = {item.name: head[item.name] for item in fields(kind) if item.name in head}
    stored["provenance"] = Provenance(**head["provenance"])
    stored.update(parts)
    return kind(**stored)


def _floats(stored: Head, numbers: str) -> Head:
    """Give back the infinities, and the NaNs among `numbers`, that JSON cannot hold."""
    named = {k: float("nan") if v is None else v for k, v in restored(stored[numbers]).items()}
    return restored(stored) | {numbers: named}
