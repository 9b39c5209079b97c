"""Under each criterion, the method that ranks first and its margins over the others.

Here a method is a variant. Where it ran on several solvers, each instance has the best-ranked.
"""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hedgehaul.report.measures import EQUAL_PLANS, Estimate, log_time_ratio, over_replications
from hedgehaul.report.view import ProblemView

#: Criteria past these, as in a sweep over a risk level, have only their rows in the tables.
_MOST_CRITERIA = 3


@dataclass(frozen=True)
class Margin:
    """A rival against the leader. `pairs` has a row for each instance that both ran.

    Its columns are the rival's of `instance_means`, and the leader's with the suffix "_first".
    """

    rival: str
    is_baseline: bool
    pairs: pd.DataFrame

    @cached_property
    def behind(self) -> pd.Series:
        """As a share of the best plan's value; NaN where either has no plan."""
        return self.pairs["shortfall"] - self.pairs["shortfall_first"]

    @cached_property
    def quality(self) -> Estimate:
        return over_replications(self.behind, self.pairs["replication"])

    @cached_property
    def slower(self) -> Estimate:
        """The logarithm of the rival's time over the leader's."""
        times = self.pairs["counted_seconds"], self.pairs["counted_seconds_first"]
        return log_time_ratio(*times, self.pairs["replication"])

    @property
    def level(self) -> bool:
        """Whether the plans are equally good on every instance on which both have one."""
        return bool(self.behind.abs().max() <= EQUAL_PLANS)

    @property
    def unplanned(self) -> int:
        """The instances with a plan of known value from the leader, and a rival's run without."""
        lacking = self.pairs["planned"] < self.pairs["seeds"]
        return int((lacking & (self.pairs["planned_first"] > 0)).sum())


@dataclass(frozen=True)
class Ranking:
    """`own` are the leader's rows of `instance_means`. `suffix` ends its exhibits' names.

    `unmet` are the methods with plans that share no instance with the leader. `infeasible` counts
    the instances that the leader found infeasible, and for which no run has a plan of known value.
    """

    criterion: str
    sense: str
    leader: str
    leader_is_baseline: bool
    own: pd.DataFrame
    margins: list[Margin]
    unmet: list[str]
    suffix: str = ""
    infeasible: int = 0

    @property
    def has_plan(self) -> bool:
        return bool(self.own["planned"].any())

    @property
    def runner_up(self) -> Margin | None:
        return next((margin for margin in self.margins if margin.quality.count), None)

    @property
    def baseline(self) -> Margin | None:
        return next((m for m in self.margins if m.is_baseline and m.quality.count), None)

    def titled(self, title: str) -> str:
        return f"{title}: {self.criterion}" if self.suffix else title


def rankings(study: ProblemView) -> list[Ranking]:
    """The main one first: that of the problem's own criterion, unless only another has rivals."""
    criteria = [name for name in study.leaderboard["criterion"].unique() if _ran(study, name)]
    contested = [name for name in criteria if _has_rivals(study, name)]
    chosen = contested[:_MOST_CRITERIA] or criteria[:1]
    return [_ranking(study, name, f"-{name}" * bool(place)) for place, name in enumerate(chosen)]


def _ran(study: ProblemView, criterion: str) -> bool:
    return bool((study.means["criterion"] == criterion).any())


def _has_rivals(study: ProblemView, criterion: str) -> bool:
    means = study.means[study.means["criterion"] == criterion]
    variants = means["label"].map(study.variants).groupby(means["instance"]).nunique()
    return bool(variants.max() > 1 and means["planned"].any())


def _ranking(study: ProblemView, criterion: str, suffix: str) -> Ranking:
    board = study.leaderboard[study.leaderboard["criterion"] == criterion]
    means = study.means[study.means["criterion"] == criterion]
    means = means.merge(board[["label", "method", "rank"]]).sort_values("rank", kind="stable")
    means = means.assign(variant=means["label"].map(study.variants))
    by_variant = means.drop_duplicates(["variant", "instance"]).groupby("variant", sort=False)
    (leader, own), *others = by_variant

    def is_baseline(rows: pd.DataFrame) -> bool:
        return rows["method"].iloc[0] == study.baseline_under(criterion)

    margins = [
        Margin(str(rival), is_baseline(rows), pairs)
        for rival, rows in others
        if len(pairs := rows.merge(own, on=["instance", "replication"], suffixes=("", "_first")))
    ]
    met = {margin.rival for margin in margins}
    unmet = [str(rival) for rival, rows in others if rival not in met and rows["planned"].any()]
    runs = study.results[study.results["criterion"] == criterion]
    unplanned = runs[runs["best_value"].isna()].merge(own[["label", "instance"]])
    infeasible = unplanned.loc[unplanned["status"] == "infeasible", "instance"].nunique()
    sense = runs["sense"].iloc[0]
    return Ranking(
        criterion, sense, str(leader), is_baseline(own), own, margins, unmet, suffix, infeasible
    )
