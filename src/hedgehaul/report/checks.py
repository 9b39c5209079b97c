"""The audit of a problem's bounds, plans and times, and what failed."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from hedgehaul.core.exhibit import Exhibit
from hedgehaul.report.ranking import Ranking
from hedgehaul.report.view import ProblemView
from hedgehaul.report.wording import capitalised, counted, joined_lines, listed, number, one_line

Severity = Literal["error", "warning", "note", "pass"]

#: What each flag but the crossings says of a run, and what follows from it.
_FLAGS = {
    "infeasible plan": ("an infeasible plan", "It counts as none."),
    "value without a plan": (
        "a value but no plan",
        "The bound that a plan should attain counts for nothing.",
    ),
    "over limit": (
        "a time over the limit",
        "Past a tenth more and a second, a run counts as stopped at its limit.",
    ),
}
_WITHDRAWN = {
    "refuted": ("a refuted bound", "Such a bound counts for nothing."),
    "disputed": (
        "a bound that crosses another method's",
        "Neither counts, since no evaluation bounds a plan's value closely enough to refute one. "
        "An evaluator does that with the bound and optimistic of its Evaluation.",
    ),
}


@dataclass(frozen=True)
class Notice:
    """A finding that is not a ranking. The first screen has it in `brief`."""

    severity: Severity
    brief: str
    text: str


def audit(study: ProblemView) -> tuple[list[Notice], list[Exhibit]]:
    """The verdict on the problem's bounds and plans, and the table of crossed bounds if any."""
    crossed = study.query(
        """
        SELECT severity, instance, criterion, lower_label AS "lower bound from",
            lower_bound AS "lower bound", upper_label AS "upper bound from",
            upper_bound AS "upper bound", lower_bound - upper_bound AS excess,
            concat_ws('; ', 'lower ' || low.cause, 'upper ' || high.cause) AS withdrawn
        FROM audit
        LEFT JOIN withdrawn_bounds AS low ON low.run_id = lower_run_id AND low.side = 'lower'
        LEFT JOIN withdrawn_bounds AS high ON high.run_id = upper_run_id AND high.side = 'upper'
        WHERE problem = $problem
        -- A refuted bound crosses every sound plan. The best of them is evidence enough.
        QUALIFY CASE withdrawn
            WHEN 'lower refuted' THEN 1 = row_number() OVER (
                PARTITION BY lower_run_id, withdrawn ORDER BY severity, excess DESC, upper_label
            )
            WHEN 'upper refuted' THEN 1 = row_number() OVER (
                PARTITION BY upper_run_id, withdrawn ORDER BY severity, excess DESC, lower_label
            )
            ELSE true
        END
        ORDER BY severity, relative_gap(upper_bound, lower_bound) DESC, instance, 4, 6
        """
    )
    notices = _withdrawn(study) + _flagged(study)
    if crossed.empty:
        return [*notices, _passed(study)], []
    standing = crossed[crossed["withdrawn"] == ""]
    notices += [_crossing(kind == "error", rows) for kind, rows in standing.groupby("severity")]
    caption = (
        "Each bound that a run stated, on the way or at its end, is held against the tightest of "
        "the other side on the same instance and criterion, to one part in a million."
    )
    return notices, [Exhibit("audit", "Crossed bounds", caption, crossed)]


def failures(study: ProblemView) -> tuple[list[Notice], list[Exhibit]]:
    """A notice for each kind of failure, and the table of them all."""
    table = study.query(
        """
        SELECT instance, label AS method, stage, status, coalesce(message, '') AS reason
        FROM failures WHERE problem = $problem
        -- An instance that could not be made has one row, and none for each of its runs.
        QUALIFY stage = 'instance' OR NOT bool_or(stage = 'instance') OVER (PARTITION BY instance)
        ORDER BY status, stage, method, instance
        """
    )
    table["reason"] = table["reason"].map(joined_lines)
    words = {
        "failed": "failed",
        "skipped": "skipped",
        "infeasible": "found infeasible",
        "limit": "hung",
    }
    notices = []
    for (status, stage), rows in table.groupby(["status", "stage"], sort=False):
        if (status, stage) != ("infeasible", "evaluation"):
            names = rows["instance" if stage == "instance" else "method"].unique()
            reason = one_line(rows["reason"].mode()[0])
            why = "Most often" if rows["reason"].nunique() > 1 else "Reason"
            brief = f"{counted(len(rows), str(stage))} {words[str(status)]}"
            where = f" on {listed(rows['instance'].unique())}" * (status == "infeasible")
            unused = ", which no comparison counts" * (stage == "instance")
            text = f"{brief}: {listed(names)}{where}{unused}." + f" {why}: {reason}" * bool(reason)
            notices.append(
                Notice("warning" if status in ("failed", "limit") else "note", brief, text)
            )
    # The audit names those that passed it.
    limited = study.query(
        """
        SELECT label FROM runs
        WHERE problem = $problem AND status = 'limit' AND NOT over_limit(seconds, time_limit)
        """
    )["label"]
    if len(limited):
        brief = f"{counted(len(limited), 'solve')} met the limit"
        notices.append(Notice("note", brief, f"{brief}: {listed(sorted(limited.unique()))}."))
    caption = "Instances that could not be made, and solves and evaluations without a result."
    return notices, [Exhibit("failures", "Failed and skipped", caption, table)] * (len(table) > 0)


def uncompared(ranking: Ranking) -> list[Notice]:
    """A note on the methods that the first one never met."""
    if not ranking.unmet:
        return []
    brief = f"{ranking.leader} shares no instance with {listed(ranking.unmet, 3)}"
    return [Notice("note", brief, f"{brief}, so their order rests on no direct comparison.")]


def _crossing(proved: bool, rows: pd.DataFrame) -> Notice:
    """Of bounds that cross though neither was withdrawn."""
    _, instance, _, lower_label, lower, upper_label, upper, *_ = rows.iloc[0]
    where = counted(rows["instance"].nunique(), "instance")
    worst = (
        f"On {instance}, the lower bound {number(lower, 8)} of {lower_label} lies over the upper "
        f"bound {number(upper, 8)} of {upper_label}."
    )
    if proved:
        brief = f"proved bounds cross on {where}"
        return Notice("error", brief, f"{capitalised(brief)}, so some are wrong. {worst}")
    brief = f"a sampled bound is crossed on {where}"
    return Notice("warning", brief, f"{capitalised(brief)}, as chance allows. {worst}")


def _withdrawn(study: ProblemView) -> list[Notice]:
    runs = study.query(
        """
        SELECT DISTINCT cause, run_id, label, instance
        FROM withdrawn_bounds JOIN runs USING (run_id) WHERE problem = $problem ORDER BY ALL
        """
    )
    return [_about("error", rows, *_WITHDRAWN[str(cause)]) for cause, rows in runs.groupby("cause")]


def _flagged(study: ProblemView) -> list[Notice]:
    runs = study.query(
        """
        SELECT severity, flag, label, instance,
            if(flag = 'infeasible plan', coalesce(e.message, ''), '') AS reason
        FROM flags JOIN runs USING (run_id) LEFT JOIN evaluations AS e USING (run_id)
        WHERE problem = $problem AND flag NOT LIKE '%bound%' ORDER BY ALL
        """
    )
    notices = []
    for (severity, flag), rows in runs.groupby(["severity", "flag"]):
        what, follows = _FLAGS.get(str(flag), (f"the flag “{flag}”", ""))
        if reason := one_line(rows["reason"].iloc[0]):
            follows += f" Reason: {reason}"
        notices.append(_about("error" if severity == "error" else "warning", rows, what, follows))
    return notices


def _about(severity: Severity, runs: pd.DataFrame, what: str, follows: str) -> Notice:
    brief = f"{counted(len(runs), 'run')} with {what} ({listed(runs['label'].unique(), 3)})"
    where = f"{'on' if len(runs) == 1 else 'as on'} {runs['instance'].iloc[0]}"
    return Notice(severity, brief, f"{brief}, {where}. {follows}".strip())


def _passed(study: ProblemView) -> Notice:
    [(lower, upper, instances)] = study.execute(
        """
        SELECT count(*) FILTER (side = 'lower'), count(*) FILTER (side = 'upper'),
            count(DISTINCT instance)
        FROM (
            FROM claims WHERE problem = $problem
            QUALIFY count(DISTINCT side) OVER (PARTITION BY instance, criterion) = 2
        )
        """
    ).fetchall()
    if not instances:
        text = "No instance has both a lower and an upper bound to audit."
        return Notice("note", "no bounds to audit", text)
    return Notice(
        "pass",
        "no bounds cross",
        "Every lower bound lies under every upper bound of its instance and criterion: "
        f"{lower:,} lower and {upper:,} upper on {counted(instances, 'instance')}.",
    )
