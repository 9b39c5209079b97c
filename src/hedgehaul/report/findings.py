"""Which method is first, and by how much, in words computed from the data.

A sentence says that one method beats another only where an interval over replications does.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.exhibit import LEAST_REPLICATIONS
from hedgehaul.report.measures import Estimate, log_time_ratio
from hedgehaul.report.ranking import Margin, Ranking
from hedgehaul.report.sections.published import beside_published
from hedgehaul.report.sections.solvers import solver_pairs
from hedgehaul.report.view import ProblemView
from hedgehaul.report.wording import counted, listed, number, percent

_NONE = "–"


@dataclass(frozen=True)
class Headline:
    """A row of the page's first table. A rival is its name and how far it is behind."""

    criterion: str
    leader: str
    proved: str
    runner_up: tuple[str, str]
    baseline: tuple[str, str]
    replications: int


def headline(ranking: Ranking) -> Headline:
    own, absent = ranking.own, ("", _NONE)
    baseline = ("", "is first") if ranking.leader_is_baseline and ranking.runner_up else absent
    alone = ("", "none to compare") if ranking.has_plan else absent
    proved = f"{number(own['proved'].sum(), 2)} of {len(own) - ranking.infeasible:,}"
    return Headline(
        ranking.criterion,
        ranking.leader if ranking.has_plan else _NONE,
        proved + f"; {ranking.infeasible:,} infeasible" * bool(ranking.infeasible),
        _rival(ranking.runner_up) if ranking.runner_up else alone,
        _rival(ranking.baseline) if ranking.baseline else baseline,
        ranking.runner_up.quality.count if ranking.runner_up else own["replication"].nunique(),
    )


def conclusion(ranking: Ranking) -> str:
    """One sentence."""
    leader, margin, criterion = ranking.leader, ranking.runner_up, ranking.criterion
    if not ranking.has_plan:
        return f"No run has a plan of known {criterion}, so no method is first."
    if margin is None:
        return f"{leader} has no rival: no other plan on its instances is ranked by {criterion}."
    rival, count = margin.rival, margin.quality.count
    if count < LEAST_REPLICATIONS:
        few = f"{counted(count, 'replication')} {'is' if count == 1 else 'are'} too few"
        seen = "finds equally good plans" if margin.level else f"is {_distance(margin)}"
        return f"{leader} ranks first here and {rival} {seen}, but {few} to generalise."
    lacking = f"has no plan on {margin.unplanned:,} of {counted(len(margin.pairs), 'instance')}"
    if margin.unplanned:
        return f"{leader} ranks first: {rival} {lacking}, and is {_distance(margin)} on the rest."
    if margin.level:
        return f"{leader} and {rival} find equally good plans, {_on_proof_or_time(leader, margin)}."
    over = f"over {counted(count, 'replication')}"
    if margin.quality.shown and margin.quality.mean > 0:
        return f"{leader} finds better plans than {rival}, by {_size(margin.quality)} {over}."
    chance = "" if margin.quality.shown else ", which may be chance"
    return f"{leader} ranks first, with {rival} {_distance(margin)} {over}{chance}."


def findings(study: ProblemView, rankings: list[Ranking]) -> list[str]:
    """What a chapter says after its conclusion."""
    sentences = []
    for ranking in rankings[:1]:
        if (baseline := ranking.baseline) and baseline is not ranking.runner_up:
            shared = counted(int(baseline.behind.count()), "instance")
            sentences.append(
                f"The baseline {baseline.rival} is {_distance(baseline)} on the {shared} that it "
                f"shares with {ranking.leader}{f' by {ranking.criterion}' * (len(rankings) > 1)}."
            )
        sentences += _tightest(study, ranking)
    sentences += [f"By {other.criterion}: {conclusion(other)}" for other in rankings[1:]]
    return [*sentences, *_solvers(study), *_published(study)]


def _rival(margin: Margin) -> tuple[str, str]:
    lacking = f"; no plan of known value on {margin.unplanned:,}" if margin.unplanned else ""
    return margin.rival, _distance(margin) + lacking


def _distance(margin: Margin) -> str:
    if margin.level:
        return "as good"
    return f"{_size(margin.quality)} {'behind' if margin.quality.mean >= 0 else 'ahead'}"


def _size(share: Estimate) -> str:
    if math.isnan(share.half_width):
        return percent(abs(share.mean))
    mean = number(round(100 * abs(share.mean), 4), 2)
    return f"{mean}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{percent(share.half_width)}"


def _on_proof_or_time(leader: str, margin: Margin) -> str:
    ours, theirs = (margin.pairs[name].sum() for name in ("proved_first", "proved"))
    if ours > theirs:
        counts = f"{number(ours, 2)} of {len(margin.pairs):,} optimal against {number(theirs, 2)}"
        return f"but {leader} proves {counts}"
    if not margin.slower.shown:
        return "and neither is shown to be faster"
    finished = margin.pairs[["finished", "finished_first"]].all(axis=None)
    faster = leader if margin.slower.mean > 0 else margin.rival
    return f"and {faster} is {_times_as_fast(margin.slower, bool(finished))}"


def _times_as_fast(logarithm: Estimate, finished: bool) -> str:
    size = abs(logarithm.mean)
    factor, low, high = (
        number(math.exp(size + sign * logarithm.half_width), 2) for sign in (0, -1, 1)
    )
    counting = "" if finished else ", with unfinished runs at their limit"
    return f"{factor} times as fast ({low} to {high} at 95\N{NO-BREAK SPACE}%{counting})"


def _tightest(study: ProblemView, ranking: Ranking) -> Iterator[str]:
    """Who bounds the optimum best from the side that no plan gives, unless all is proved anyway."""
    side, sign = ("lower", 1) if ranking.sense == "min" else ("upper", -1)
    runs = study.results[study.results["criterion"] == ranking.criterion]
    runs = runs.assign(bound=sign * runs[f"{side}_bound"]).dropna(subset="bound")
    if runs.groupby("instance")["proved"].any().all():
        return
    bounds = runs.pivot_table("bound", "instance", "label")
    bounds = bounds[bounds.count(axis="columns") > 1]
    if bounds.empty:
        return
    top = bounds.max(axis="columns")
    wins = bounds.ge(top - ROUNDING * top.abs(), axis="index").sum()
    first = [label for label in study.labels if wins.get(label) == wins.max()]
    where = f"{wins.max():,} of the {len(bounds):,} instances"
    yield (
        f"{listed(first)} {'has' if len(first) == 1 else 'each have'} the tightest {side} bound on "
        f"{where if len(bounds) > 1 else 'the one instance'} with several."
    )


def _solvers(study: ProblemView) -> Iterator[str]:
    for (solver, other), pairs in solver_pairs(study).groupby(["solver", "solver_base"]):
        ratio = log_time_ratio(pairs["seconds"], pairs["seconds_base"], pairs["replication"])
        over = f"over {counted(ratio.count, 'replication')}"
        if ratio.shown:
            faster, slower = (other, solver) if ratio.mean > 0 else (solver, other)
            finished = bool(pairs[["finished", "finished_base"]].all(axis=None))
            yield f"Against {slower}, {faster} is {_times_as_fast(ratio, finished)}, {over}."
        elif ratio.count >= LEAST_REPLICATIONS:
            yield f"Neither {solver} nor {other} is shown to be faster, {over}."


def _published(study: ProblemView) -> Iterator[str]:
    both = beside_published(study)
    if both.empty:
        return
    by_method = both.groupby(["instance", "label"])[["gap", "published_gap"]].mean()
    gaps = by_method.groupby("instance").min().clip(lower=0).dropna() / 100
    if len(gaps):
        yield (
            f"On {counted(len(gaps), 'instance')} with a published gap, our best method's gap "
            f"averages {percent(gaps['gap'].mean())} and the best published one "
            f"{percent(gaps['published_gap'].mean())}."
        )
    crossing = both[both["crosses"]]
    if len(crossing):
        yield (
            f"Our bounds cross the published ones in {counted(len(crossing), 'run')}, on "
            f"{listed(crossing['instance'].unique())}."
        )
