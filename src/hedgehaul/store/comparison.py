"""What changed between two runs of a study."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hedgehaul.store.database import reading

REGRESSIONS = ("broken", "looser", "slower")
KINDS = (*REGRESSIONS, "different", "removed", "added", "mended", "tighter", "faster")
# Under this, a change in time is start-up noise whatever its ratio.
_NOISE_SECONDS = 0.25
_SETTINGS = ("options", "time_limit", "target_gap", "threads", "seed", "criterion", "samples")
_SURROUNDINGS = ("code_version", "solver_version", "machine")

Run = dict[str, Any]


@dataclass(frozen=True)
class Change:
    """One figure of one run that differs. `kind` is among KINDS."""

    kind: str
    problem: str
    instance: str
    label: str
    figure: str
    old: Any = None
    new: Any = None


@dataclass(frozen=True)
class Comparison:
    """`time_ratio` is new over old, of the shifted geometric mean times of the matched runs."""

    matched: int
    unchanged: int
    time_ratio: float | None
    surroundings: dict[str, tuple[list[str], list[str]]]
    changes: list[Change]


def compare(old: Path, new: Path, slower: float = 1.25, tolerance: float = 1e-6) -> Comparison:
    """A time has changed from a factor of `slower`, any other figure past `tolerance`."""
    before, after = _runs(old), _runs(new)
    pairs, removed, added = _match(before, after)
    found = [list(_changes(*pair, slower, tolerance)) for pair in pairs]
    changes = [change for own in found for change in own]
    changes += [_change("removed", run, "status", run["status"], None) for run in removed]
    changes += [_change("added", run, "status", None, run["status"]) for run in added]
    changes.sort(key=lambda c: (KINDS.index(c.kind), c.problem, c.instance, c.label))

    times = [[run["counted_seconds"] for run in pair] for pair in pairs]
    ratio = None
    if times := [pair for pair in times if None not in pair]:
        then, now = np.expm1(np.log1p(times).mean(axis=0)).clip(1e-3)
        ratio = float(now / then)
    surroundings = {}
    for name in _SURROUNDINGS:
        one, other = (sorted({run[name] or "" for run in runs} - {""}) for runs in (before, after))
        if one != other:
            surroundings[name] = (one, other)
    return Comparison(len(pairs), found.count([]), ratio, surroundings, changes)


def _runs(database: Path) -> list[Run]:
    with reading(database) as connection:
        cursor = connection.execute(
            """
            SELECT results.*, r.options, r.time_limit, r.target_gap, r.threads, r.seed,
                r.code_version, r.solver || ' ' || r.solver_version AS solver_version, r.machine,
                e.samples, md5(plans.tables) AS plan, data.digest AS data,
                (SELECT min(flag) FROM flags WHERE run_id = r.run_id AND severity = 'error') AS flag
            FROM results
            JOIN runs AS r USING (run_id)
            LEFT JOIN evaluations AS e USING (run_id)
            LEFT JOIN plans USING (run_id)
            LEFT JOIN (
                SELECT problem, instance, md5(scalars || tables) AS digest
                FROM instances JOIN instance_tables USING (problem, instance)
            ) AS data ON (data.problem, data.instance) = (r.problem, r.instance)
            ORDER BY run_id
            """
        )
        names = [column[0] for column in cursor.description]
        runs = [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
    return [run | {"options": json.loads(run["options"])} for run in runs]


def _match(
    before: list[Run], after: list[Run]
) -> tuple[list[tuple[Run, Run]], list[Run], list[Run]]:
    """Pair runs of one method and instance by ever weaker likeness, where that leaves no doubt.

    A label changes when a study gains a variant, and a study may have moved to the other solver.
    """
    pairs = []
    for likeness in (
        ("solver", *_SETTINGS),
        ("run_id",),
        ("solver", "options", "seed"),
        ("solver", "options"),
        ("label",),
        ("options", "seed"),
        ("variant",),
    ):
        old, new = _unique(before, likeness), _unique(after, likeness)
        matched = [(run, new[key]) for key, run in old.items() if key in new]
        paired = {id(run) for pair in matched for run in pair}
        before, after = ([r for r in runs if id(r) not in paired] for runs in (before, after))
        pairs += matched
    return pairs, before, after


def _unique(runs: list[Run], likeness: tuple[str, ...]) -> dict[str, Run]:
    keys = [repr([run[n] for n in ("problem", "instance", "method", *likeness)]) for run in runs]
    counts = Counter(keys)
    return {key: run for key, run in zip(keys, runs, strict=True) if counts[key] == 1}


def _changes(old: Run, new: Run, slower: float, tolerance: float) -> Iterator[Change]:
    def changed(kind: str, figure: str) -> Change:
        return _change(kind, new, figure, old[figure], new[figure])

    def apart(figure: str) -> bool:
        one, other = old[figure], new[figure]
        if one is None or other is None or one == other:
            return one != other
        return not abs(one - other) <= tolerance * max(min(abs(one), abs(other)), 1)

    if old["data"] != new["data"]:
        yield _change("different", new, "instance's data")
    for name in ("solver", *_SETTINGS[1:-1]):
        if old[name] != new[name]:
            yield changed("different", name)
    for name in sorted(old["options"].keys() | new["options"].keys()):
        if (one := old["options"].get(name)) != (other := new["options"].get(name)):
            yield _change("different", new, f"option {name}", one, other)

    for figure in ("status", "evaluation_status", "flag"):
        if old[figure] != new[figure]:
            was, now = (_bad(figure, run[figure]) for run in (old, new))
            yield changed("different" if was == now else "broken" if now else "mended", figure)
    if _bad("status", old["status"]) or _bad("status", new["status"]):
        return

    for figure, sign in (("lower_bound", 1), ("upper_bound", -1)):
        if apart(figure):
            then, since = (-np.inf if r[figure] is None else sign * r[figure] for r in (old, new))
            yield changed("looser" if since < then else "tighter", figure)
    if old["samples"] != new["samples"]:
        yield changed("different", "samples")
    yield from (changed("different", f) for f in ("objective", "mean", "worst_case") if apart(f))
    if old["plan"] != new["plan"]:
        yield _change("different", new, "plan")
    quick, slow = sorted((old["seconds"], new["seconds"]))
    if slow >= slower * quick and slow - quick >= _NOISE_SECONDS:
        yield changed("slower" if new["seconds"] == slow else "faster", "seconds")


def _bad(figure: str, value: str | None) -> bool:
    if figure == "flag":
        return value is not None
    return value in (("failed", "skipped") if figure == "status" else ("failed", "infeasible"))


def _change(kind: str, run: Run, figure: str, old: Any = None, new: Any = None) -> Change:
    return Change(kind, run["problem"], run["instance"], run["label"], figure, old, new)
