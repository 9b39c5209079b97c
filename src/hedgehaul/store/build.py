"""Building a study's database from the rows of its records."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import duckdb

from hedgehaul.core import registry
from hedgehaul.core.check import check
from hedgehaul.core.method import Plan
from hedgehaul.core.provenance import Provenance
from hedgehaul.core.records import EvaluationRecord, InstanceRecord, SolveRecord
from hedgehaul.store.atomic import replacing
from hedgehaul.store.database import FORMAT, sql_file
from hedgehaul.store.encoding import dumps
from hedgehaul.store.labels import name_runs
from hedgehaul.store.loader import insert, loading, make_room, quoted, workspace
from hedgehaul.store.published import published_rows
from hedgehaul.store.records import evaluation_in, instance_in, solve_in
from hedgehaul.store.rows import ResultFile, scan, write_rows

Row = dict[str, object]

#: What is large goes from the rows to its table without passing through Python.
_BULK = """
INSERT INTO instance_tables SELECT record ->> 'problem', name, tables FROM {rows}
WHERE kind = 'instance' AND tables IS NOT NULL;
INSERT INTO plans SELECT name, tables FROM {rows} WHERE kind = 'solve' AND tables IS NOT NULL;
INSERT INTO evaluation_tables SELECT name, tables FROM {rows}
WHERE kind = 'evaluation' AND tables IS NOT NULL;
INSERT INTO draws SELECT name, totals, weights FROM {rows} WHERE totals IS NOT NULL;
INSERT INTO bounds SELECT name, step, point[1], point[2], point[3]
FROM (SELECT name, unnest(trace) AS point, generate_subscripts(trace, 1) AS step FROM {rows});
"""
#: A total and a weight.
_BYTES_A_DRAW = 16
_EVALUATED_RUNS = """
SELECT r.*, e.status AS evaluation_status, e.mean, e.half_width, e.samples, e.worst_case, e.metrics
FROM runs AS r LEFT JOIN evaluations AS e USING (run_id) ORDER BY r.rowid
"""


@dataclass
class _Records:
    """A study's records, less their tables, arrays and traces."""

    instances: list[InstanceRecord] = field(default_factory=list)
    solves: list[SolveRecord] = field(default_factory=list)
    evaluations: list[EvaluationRecord] = field(default_factory=list)
    solver_options: dict[str, Row] = field(default_factory=dict)


def build_database(
    files: Iterable[ResultFile], target: Path, study: str, config: Row | None = None
) -> None:
    """The database of these records, which may come in any order. Raises DamagedRecord."""
    rows = Path(target).with_name(f".{Path(target).name}.part.parquet")
    try:
        write_rows(files, rows)
        load_database([rows], Path(target), study, config or {})
    finally:
        rows.unlink(missing_ok=True)


def load_database(
    rows: Sequence[Path], target: Path, study: str, config: Row, order: Sequence[str] = ()
) -> None:
    """Build beside `target` and rename, so that whoever has the old database open keeps it.

    `rows` are files of `write_rows`. The runs follow the `order` of their ids.
    """
    with replacing(target) as draft:
        with loading(draft) as connection:
            _add_records(connection, rows, order, _named_methods(config))
            now, title = Provenance.here(), config.get("title") or study
            about = {"format": FORMAT, "name": study, "title": title, "config": config}
            insert(connection, "study", [about | vars(now) | {"built_at": now.finished_at}])
            draws = connection.execute("SELECT samples FROM evaluations WHERE samples > 0")
            make_room(connection, [_BYTES_A_DRAW * count for (count,) in draws.fetchall()])
            connection.execute(_BULK.format(rows=scan(rows)))
            connection.execute(sql_file("views.sql"))
        # A log left by someone who wrote to the old database would keep the new one from opening.
        Path(f"{target}.wal").unlink(missing_ok=True)


def write_runs(rows: Sequence[Path], target: Path) -> None:
    """A Parquet file of the checked runs in `rows`, each with its evaluation."""
    with replacing(target) as draft, workspace(draft) as connection:
        _add_records(connection, rows)
        connection.execute(
            f"COPY ({_EVALUATED_RUNS}) TO {quoted(draft)} "
            f"(FORMAT parquet, KV_METADATA {{hedgehaul_format: '{FORMAT}'}})"
        )


def _add_records(
    connection: duckdb.DuckDBPyConnection,
    rows: Sequence[Path],
    order: Sequence[str] = (),
    named: Collection[str] | None = None,
) -> None:
    connection.execute(sql_file("schema.sql"))
    records = _read(connection, rows)
    _check_names(records)
    if named is not None:
        _drop_unasked(records, named)
    places = {run_id: place for place, run_id in enumerate(order)}
    records.solves.sort(key=lambda solved: places.get(solved.run_id, 0))
    if order:
        used = dict.fromkeys((solved.problem, solved.instance) for solved in records.solves)
        ranks = {name: rank for rank, name in enumerate(used)}
        records.instances.sort(key=lambda record: ranks.get((record.problem, record.name), 0))
    for name in dict.fromkeys(record.problem for record in records.instances):
        problem = registry.problem(name)
        names = {"problem": name, "methods": list(problem.methods)}
        insert(connection, "problems", [vars(problem) | names])
        own = [record for record in records.instances if record.problem == name]
        insert(connection, "published", list(published_rows(problem, own)))
    insert(connection, "instances", list(map(_instance_row, records.instances)))
    insert(connection, "evaluations", list(map(_evaluation_row, records.evaluations)))
    evaluated = {record.run_id: record for record in records.evaluations}
    runs = [_run_row(solved, evaluated.get(solved.run_id)) for solved in records.solves]
    name_runs(runs)
    _add_solver_options(runs, records.solver_options)
    insert(connection, "runs", runs)


def _named_methods(config: Row) -> set[str]:
    experiments = cast(list[dict[str, list[dict[str, str]]]], config.get("experiments", []))
    return {entry["name"] for each in experiments for entry in each.get("methods", [])}


def _drop_unasked(records: _Records, named: Collection[str]) -> None:
    """Where instances are of several kinds, a method counts on those of its own.

    One that the study names, and that suits none of them, is left to say so.
    """
    unasked, suited = set(), set()
    for run in records.solves:
        problem, outcome = registry.problem(run.problem), run.outcome
        other = problem.is_for_another_kind(run.method, outcome.criterion or problem.criterion)
        if other and outcome.status == "skipped":
            unasked.add(run.run_id)
        else:
            suited.add((run.problem, run.method))
    for run in records.solves:
        if run.method in named and (run.problem, run.method) not in suited:
            unasked.discard(run.run_id)
    records.solves = [run for run in records.solves if run.run_id not in unasked]
    records.evaluations = [each for each in records.evaluations if each.run_id not in unasked]


def _read(connection: duckdb.DuckDBPyConnection, rows: Sequence[Path]) -> _Records:
    records = _Records()
    for kind, text in connection.execute(f"SELECT kind, record FROM {scan(rows)}").fetchall():
        head = json.loads(text)
        if kind == "instance":
            records.instances.append(instance_in(head))
        elif kind == "solve":
            solved = solve_in(head)
            plan: Plan | None = {} if head["tables"] else None  # The check asks if there is one.
            records.solves.append(replace(solved, outcome=replace(solved.outcome, plan=plan)))
            records.solver_options[head["run_id"]] = head.get("solver_options", {})
        else:
            records.evaluations.append(evaluation_in(head))
    return records


def _add_solver_options(runs: list[Row], options: Mapping[str, Row]) -> None:
    """Those that differ between runs of one label join their labels and variants."""
    alike = defaultdict(list)
    for run in runs:
        run["solver_options"] = own = options[str(run["run_id"])]
        alike[run["problem"], run["label"]].append((run, own))
    for pairs in alike.values():
        names = sorted({name for _, own in pairs for name in own})
        varied = [name for name in names if len({own.get(name) for _, own in pairs}) > 1]
        for run, own in pairs:
            words = [name + "=" + dumps(own[name]).strip('"') for name in varied if name in own]
            for column in ("variant", "label"):
                run[column] = " ".join([str(run[column]), *words])


def _instance_row(record: InstanceRecord) -> Row:
    names = {"instance": record.name, "instance_group": record.group}
    scalars = {"scalars": record.data and record.data.scalars}
    return vars(record) | vars(record.provenance) | names | scalars


def _evaluation_row(record: EvaluationRecord) -> Row:
    found = vars(record.evaluation) if record.evaluation else {}
    return found | vars(record) | vars(record.provenance)


def _run_row(solved: SolveRecord, evaluated: EvaluationRecord | None) -> Row:
    problem, outcome = registry.problem(solved.problem), solved.outcome
    verdict = check(problem, solved, evaluated)
    return {
        **vars(outcome),
        **vars(solved),
        **vars(solved.provenance),
        **vars(verdict),
        **problem.aim(outcome.criterion)._asdict(),
        "criterion": outcome.criterion or problem.criterion,
        "gap": verdict.gap,
        "method_status": outcome.status,
        "method_lower_bound": _number(outcome.proved_bounds[0]),
        "method_upper_bound": _number(outcome.proved_bounds[1]),
        "time_limit": _number(solved.time_limit),
    }


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _check_names(records: _Records) -> None:
    """A name used twice, or one that points nowhere, would double or drop rows in every join."""
    named = Counter((record.problem, record.name) for record in records.instances)
    solved = Counter(record.run_id for record in records.solves)
    evaluated = Counter(record.run_id for record in records.evaluations)
    faults = [
        f"{count} files hold the {kind} {name!r}"
        for kind, counts in (("instance", named), ("run", solved), ("evaluation of", evaluated))
        for name, count in counts.items()
        if count > 1
    ]
    faults += [
        f"no file holds the instance {run.instance!r} of the run {run.run_id!r}"
        for run in records.solves
        if (run.problem, run.instance) not in named
    ]
    faults += [
        f"no file holds the evaluated run {name!r}" for name in evaluated if name not in solved
    ]
    if faults:
        raise ValueError("\n".join(faults[:20]))
