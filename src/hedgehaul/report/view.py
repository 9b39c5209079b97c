"""One problem's part of a study's database."""

from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache

import duckdb
import pandas as pd

from hedgehaul.core import registry
from hedgehaul.plotting.series import MARKERS, Look
from hedgehaul.plotting.theme import DARK
from hedgehaul.report.wording import natural
from hedgehaul.store.encoding import decode_tables, decode_values
from hedgehaul.tables.conform import completed
from hedgehaul.tables.dataset import Dataset

_RUN_COLUMNS = (
    *("run_id", "instance", "group", "method", "label", "solver", "status", "criterion"),
    *("sense", "measure", "objective", "lower_bound", "upper_bound", "gap", "seconds"),
    *("mean", "half_width", "worst_case", "trusted", "replication"),
)
#: More series than this cannot be told apart in a figure.
_MOST_DRAWN = 16
#: Figures draw a few plans each, and a built instance may be large.
_INSTANCES_KEPT = 16


class ProblemView:
    """The StudyView that a problem's figures get, and what the common sections draw from.

    `results`, `means` and `leaderboard` are its rows of the views `results`, `instance_means` and
    `leaderboard`, on the instances that could be made. `labels` are in order of rank, the
    problem's own criterion first.
    """

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, problem: str, colours: Mapping[str, str]
    ) -> None:
        self._connection, self.problem = connection, problem
        about = self.query("FROM problems WHERE problem = $problem").iloc[0]
        self.title: str = about["title"]
        self.criterion: str = about["criterion"]
        self._baseline: str | None = None if pd.isna(about["baseline"]) else about["baseline"]
        self.leaderboard = self.query(
            """
            FROM leaderboard WHERE problem = $problem
            ORDER BY criterion <> $criterion, criterion, rank
            """,
            criterion=self.criterion,
        )
        self.methods: dict[str, str] = dict(
            zip(self.leaderboard["label"], self.leaderboard["method"], strict=True)
        )
        self.labels = list(self.methods)
        self.results = self._in_order(
            """
            SELECT results.*, r.sense, r.measure, r.lower_bound_confidence, replication,
                results.status <> 'failed'
                    AND run_id NOT IN (SELECT run_id FROM withdrawn_bounds) AS trusted
            FROM results
            JOIN (SELECT run_id, sense, measure, lower_bound_confidence FROM runs) AS r
                USING (run_id)
            LEFT JOIN (SELECT DISTINCT problem, instance, replication FROM instance_means)
                USING (problem, instance)
            SEMI JOIN instance_tables USING (problem, instance)
            WHERE problem = $problem ORDER BY run_id
            """
        )
        self.means = self._in_order(
            "FROM instance_means WHERE problem = $problem ORDER BY criterion"
        )
        firsts = self.results.drop_duplicates("label").set_index("label")
        self.variants: dict[str, str] = firsts["variant"].to_dict()
        self._looks = _looks(firsts, colours)
        self._built = lru_cache(maxsize=_INSTANCES_KEPT)(self._build)

    def baseline_under(self, criterion: str) -> str | None:
        """The database names the problem's baseline. A built-in one may have more, by criterion."""
        if self.problem not in registry.built_in():
            return self._baseline
        return registry.problem(self.problem).roles_under(criterion).baseline

    def execute(self, sql: str, **values: object) -> duckdb.DuckDBPyConnection:
        """Run SQL in which $problem is this problem's name."""
        return self._connection.execute(sql, {"problem": self.problem, **values})

    def query(self, sql: str, **values: object) -> pd.DataFrame:
        return self.execute(sql, **values).df()

    @cached_property
    def runs(self) -> pd.DataFrame:
        stored = self.execute(
            """
            SELECT run_id, scalars, sizes, settings, options, details, metrics
            FROM runs
            JOIN instances USING (problem, instance)
            LEFT JOIN evaluations USING (run_id)
            WHERE problem = $problem
            """
        ).fetchall()
        prefixes = ("setting", "setting", "setting", "option", "detail", "metric")
        more = {run_id: _flat(zip(prefixes, texts, strict=True)) for run_id, *texts in stored}
        extra = pd.DataFrame([more[run_id] for run_id in self.results["run_id"]])
        runs = self.results[list(_RUN_COLUMNS)]
        runs = runs.assign(objective=runs["objective"].where(runs["trusted"]))
        return pd.concat([runs, extra], axis="columns")

    def instance(self, run_id: str) -> object:
        return self._built(self._instance_names[run_id])

    def plan(self, run_id: str) -> dict[str, pd.DataFrame] | None:
        return self._tables("plans", run_id)

    def tables(self, run_id: str) -> dict[str, pd.DataFrame]:
        return self._tables("evaluation_tables", run_id) or {}

    def colour(self, label: str) -> str:
        return self.look(label).colour

    def look(self, label: str) -> Look:
        return self._looks.get(label, Look(DARK))

    def looks(self, present: Iterable[str]) -> tuple[dict[str, Look], str]:
        """As many labels as a figure can tell apart, by rank, and a caption's note if not all.

        Every method's best label is taken before any method's second.
        """
        known = set(present)
        labels = pd.Series([label for label in self.labels if label in known], dtype=object)
        turns = labels.groupby(labels.map(self.methods)).cumcount()
        kept = labels[turns.sort_values(kind="stable").index[:_MOST_DRAWN].sort_values()]
        note = f" Of {len(labels)} variants, {len(kept)} are drawn, each method's best first."
        return {label: self.look(label) for label in kept}, note * (len(kept) < len(labels))

    @cached_property
    def _instance_names(self) -> dict[str, str]:
        return dict(zip(self.results["run_id"], self.results["instance"], strict=True))

    def _in_order(self, sql: str) -> pd.DataFrame:
        """A query's rows by group, instance and rank."""
        rows = self.query(sql).rename(columns={"instance_group": "group"})
        keys = {name: natural(name) for name in {*rows["group"], *rows["instance"]}}
        ranks = {label: rank for rank, label in enumerate(self.labels)}
        places = [
            (keys[group], keys[instance], ranks[label])
            for group, instance, label in rows[["group", "instance", "label"]].to_numpy()
        ]
        return rows.iloc[sorted(range(len(places)), key=places.__getitem__)].reset_index(drop=True)

    def _build(self, name: str) -> object:
        found = self.execute(
            """
            SELECT scalars, tables FROM instances JOIN instance_tables USING (problem, instance)
            WHERE problem = $problem AND instance = $name
            """,
            name=name,
        ).fetchone()
        if found is None:
            raise KeyError(f"the instance {name!r} could not be made")
        data = Dataset(self.problem, decode_values(found[0]), decode_tables(found[1]))
        reader = registry.problem(self.problem).reader
        return reader.build(completed(data, reader.schema))

    def _tables(self, table: str, run_id: str) -> dict[str, pd.DataFrame] | None:
        query = f"SELECT tables FROM {table} WHERE run_id = ?"
        found = self._connection.execute(query, [run_id]).fetchone()
        return None if found is None else decode_tables(found[0])


def _looks(firsts: pd.DataFrame, colours: Mapping[str, str]) -> dict[str, Look]:
    """By method, variant and label. A variant's run on a further solver is dashed."""
    looks = {method: Look(colour) for method, colour in colours.items()}
    labels = firsts.assign(other=firsts["solver"] != "highs")
    labels = labels.sort_values(["variant", "other", "solver"]).reset_index()
    further = labels["variant"].duplicated()
    # Each variant takes a marker before any further solver does.
    for place, run in enumerate(pd.concat([labels[~further], labels[further]]).itertuples()):
        look = Look(colours[run.method], MARKERS[place % len(MARKERS)], bool(further[run.Index]))
        looks[run.label] = look
        if not look.dashed:
            looks[run.variant] = look
    return looks


def _flat(parts: Iterable[tuple[str, str | None]]) -> dict[str, object]:
    """Lists become tuples, so that a figure can group by any setting."""
    return {
        f"{prefix}.{name}": tuple(value) if isinstance(value, list) else value
        for prefix, text in parts
        for name, value in decode_values(text or "{}").items()
        if value is not None
    }
