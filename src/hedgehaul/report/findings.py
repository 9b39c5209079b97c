"""Which method wins where, and by how much, in sentences computed from the data."""

from collections.abc import Iterator

import pandas as pd

from hedgehaul.report.measures import group_standings, time_ratio
from hedgehaul.report.sections.published import beside_published
from hedgehaul.report.sections.solvers import solver_pairs
from hedgehaul.report.view import ProblemView
from hedgehaul.report.wording import counted, listed, number, percent, seconds

_MOST_CRITERIA = 3


def findings(study: ProblemView) -> list[str]:
    criteria = list(study.leaderboard["criterion"].unique())
    sentences = []
    for criterion in criteria[:_MOST_CRITERIA]:
        board = study.leaderboard[study.leaderboard["criterion"] == criterion]
        runs = study.results[study.results["criterion"] == criterion]
        sentences += [*_ranking(study, board, runs), *_tightest(study, runs)]
    if len(criteria) > _MOST_CRITERIA:
        sentences.append(f"The leaderboard also ranks by {listed(criteria[_MOST_CRITERIA:])}.")
    return [*sentences, *_solvers(study), *_published(study)]


def _ranking(study: ProblemView, board: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    first, total = board.iloc[0], runs["instance"].nunique()
    leader, criterion = first["label"], first["criterion"]
    if not first["best"]:
        yield f"No run has a plan with a known {criterion}, so no method wins."
        return
    proof = (
        f"proves {number(first['proved'])} optimal" if first["proved"] else "proves none optimal"
    )
    if first["proved"] < first["instances"] and pd.notna(first["median_gap"]):
        proof += f" (median gap {percent(first['median_gap'])})"
    verdict = "leads on" if len(board) > 1 else "is the only method for"
    yield (
        f"{leader} {verdict} {criterion}: it has {'the best' if len(board) > 1 else 'a'} plan on "
        f"{number(first['best'])} of {counted(total, 'instance')} and {proof}, in a shifted mean "
        f"of {seconds(first['shifted_seconds'])}."
        + (" Some of its runs are flagged: see the audit." if first["flagged"] else "")
    )
    if margins := list(_margins(study, board, runs)):
        yield "On the instances that they share with it, " + "; ".join(margins) + "."
    standings = group_standings(runs)
    contested = standings[standings.groupby("group")["label"].transform("size") > 1]
    winners = contested[(contested["rank"] == 1) & (contested["best"] > 0)]
    if winners["label"].map(study.variants).ne(study.variants[leader]).any():
        wins = sorted(winners.groupby("label")["group"], key=lambda won: -len(won[1]))
        places = [f"{label} in {listed(groups, 3)}" for label, groups in wins[:4]]
        rest = "; others elsewhere" if len(wins) > 4 else ""
        yield f"By group (on plan, proof, then time) the first is {'; '.join(places)}{rest}."


def _tightest(study: ProblemView, runs: pd.DataFrame) -> Iterator[str]:
    """Who bounds the optimum best from the side that no plan gives, unless all is proved anyway."""
    side, sign = ("lower", 1) if study.sense == "min" else ("upper", -1)
    runs = runs.assign(bound=sign * runs[f"{side}_bound"]).dropna(subset="bound")
    if runs["label"].nunique() < 2 or runs.groupby("instance")["proved"].any().all():
        return
    top = runs.groupby("instance")["bound"].transform("max")
    wins = runs[runs["bound"] >= top - 1e-6 * top.abs()].groupby("label")["instance"].nunique()
    first = [label for label in study.labels if wins.get(label) == wins.max()]
    yield (
        f"{listed(first)} {'has' if len(first) == 1 else 'each have'} the tightest {side} bound on "
        f"{wins.max():,} of {counted(runs['instance'].nunique(), 'instance')}."
    )


def _margins(study: ProblemView, board: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    """The leader against the next two methods and the baseline, where both have a plan."""
    leader = board.iloc[0]
    priced = runs.dropna(subset="shortfall")
    means = priced.groupby(["label", "instance"])[["shortfall", "counted_seconds"]].mean()
    others = board[board["label"].isin(priced["label"]) & (board["label"] != leader["label"])]
    others = others[others["label"].map(study.variants) != study.variants[leader["label"]]]
    others = others.drop_duplicates("method")
    chosen = others[(others.reset_index().index < 2) | (others["method"] == study.baseline)]
    for label, method in chosen[["label", "method"]].to_numpy():
        own, lead = means.loc[label].align(means.loc[leader["label"]], join="inner", axis=0)
        if own.empty:
            continue
        behind = (own["shortfall"] - lead["shortfall"]).mean()
        quality = f"is {percent(abs(behind))} {'behind' if behind > 0 else 'ahead'}"
        name = f"the baseline {label}" if method == study.baseline else label
        speed = _speed(own["counted_seconds"], lead["counted_seconds"])
        yield f"{name} {quality if abs(behind) > 1e-4 else 'is as good'} and {speed}"


def _solvers(study: ProblemView) -> Iterator[str]:
    pairs = solver_pairs(study)
    if len(pairs):
        speed = _speed(pairs["cplex_seconds"], pairs["highs_seconds"])
        yield f"CPLEX is {speed} as HiGHS, on {counted(len(pairs), 'pair')} of runs."


def _published(study: ProblemView) -> Iterator[str]:
    both = beside_published(study)
    if both.empty:
        return
    gaps = both.groupby("instance")[["gap", "published_gap"]].min().clip(lower=0).dropna() / 100
    if len(gaps):
        yield (
            f"On {counted(len(gaps), 'instance')} with a published gap, our best gap averages "
            f"{percent(gaps['gap'].mean())} and the best published one "
            f"{percent(gaps['published_gap'].mean())}."
        )
    crossing = both[both["crosses"]]
    if len(crossing):
        yield (
            f"Our bounds cross the published ones in {counted(len(crossing), 'run')}, on "
            f"{listed(crossing['instance'].unique())}."
        )


def _speed(one: pd.Series, other: pd.Series) -> str:
    ratio = time_ratio(one, other)
    factor = number(max(ratio, 1 / ratio), 2)
    return "as fast" if factor == "1" else f"{factor} times as {'slow' if ratio > 1 else 'fast'}"
