"""Studies that could lead a reader to the wrong method."""

from contextlib import ExitStack
from types import SimpleNamespace

import pandas as pd
import pytest

from hedgehaul.plotting.series import Look
from hedgehaul.problems.deployment import figures as deployment
from hedgehaul.problems.location import figures as location
from hedgehaul.report import chapter, checks
from hedgehaul.report.colours import method_colours
from hedgehaul.report.findings import conclusion, headline
from hedgehaul.report.ranking import rankings
from hedgehaul.report.render import render_report
from hedgehaul.report.sections import paired, profiles, standings
from hedgehaul.report.view import ProblemView
from hedgehaul.store.analysis import analysing


@pytest.fixture
def view(database):
    with ExitStack() as stack:

        def make(*runs):
            connection = stack.enter_context(analysing(database(*runs)))
            return ProblemView(connection, "toy", method_colours(connection))

        yield make


def by_method(study):
    [table] = (e.content for e in paired.paired(study, []) if e.name == "paired-by-method")
    return table.iloc[0]


def test_a_mean_without_a_bound_ranks_plans_by_their_expected_cost(view):
    study = view(
        {"draws": [100], "seconds": 9},
        {"draws": [120, 120], "method": "quick"},
        {"draws": [130], "method": "naive", "seconds": 0.1},
    )
    assert study.labels == ["exact", "quick", "naive"]
    assert study.leaderboard["mean_shortfall"].tolist() == pytest.approx([0, 0.2, 0.3])


def test_plans_of_unknown_value_are_not_ranked_by_their_times(view):
    study = view(*({"draws": [5], "criterion": "CVaR", "method": name} for name in "ab"))
    [board] = standings.leaderboard(study, [])
    assert board.content["rank"].isna().all()


def test_a_method_that_ran_only_on_easy_instances_does_not_win(view):
    hard = {"exact": (100, 101), "naive": (110, 100)}
    study = view(
        *(
            {"instance": str(place), "method": method, "price": price}
            for method, prices in hard.items()
            for place, price in enumerate(prices)
        ),
        {"instance": "easy", "method": "naive", "price": 5},
        {"instance": "easy", "method": "quick", "price": 5, "seconds": 0.1},
    )
    assert study.labels == ["exact", "quick", "naive"]
    [note] = checks.uncompared(rankings(study)[0])
    assert note.brief == "exact shares no instance with quick"


def test_an_infeasible_instance_is_not_counted_as_unproved_unless_it_has_a_plan(view):
    easy = {"instance": "easy", "price": 5, "lower_bound": 5, "upper_bound": 5}
    runs = easy, {"instance": "tight", "status": "infeasible"}
    assert headline(rankings(view(*runs))[0]).proved == "1 of 1; 1 infeasible"
    rival = {"instance": "tight", "method": "naive", "price": 9}
    assert rankings(view(*runs, rival))[0].infeasible == 0


def test_an_instance_that_could_not_be_made_counts_against_no_method(view):
    broken = {"instance": "typo", "status": "failed", "fault": "row 2: negative\nrow 3: blank"}
    study = view(
        {"price": 10, "lower_bound": 10, "seconds": 3},
        {"price": 11, "method": "quick", "seconds": 1},
        *(broken | {"method": method} for method in ("exact", "quick")),
    )
    assert study.leaderboard["shifted_seconds"].tolist() == pytest.approx([3, 1])
    assert study.leaderboard[["instances", "failed"]].to_numpy().tolist() == [[1, 0]] * 2
    assert headline(rankings(study)[0]).proved == "1 of 1"
    assert set(study.results["instance"]) == {"a"}
    [notice], _ = checks.failures(study)
    assert notice.text == (
        "1 instance failed: typo, which no comparison counts. Reason: row 2: negative; row 3: blank"
    )


def test_a_baseline_without_a_rival_is_not_called_first(view):
    study = view({"method": "naive", "price": 9}, {"criterion": "fragility", "price": 1})
    [ranking] = rankings(study)
    assert "no other plan on its instances is ranked by expected cost" in conclusion(ranking)
    assert (headline(ranking).runner_up[1], headline(ranking).baseline[1]) == (
        "none to compare",
        "–",
    )


@pytest.mark.parametrize(("second", "worse"), [(99, 0), (101, 1)])
def test_an_instance_is_worse_only_if_every_seed_is(view, second, worse):
    quick = ({"method": "quick", "seed": cost, "draws": [cost] * 3} for cost in (150, second))
    assert by_method(view({"draws": [100] * 3}, *quick))["instances worse"] == worse


def test_two_plans_worth_nothing_differ_by_nothing_and_rounding_is_no_spread(view):
    study = view(
        *({"method": name, "price": 0, "instance": "empty"} for name in ("exact", "quick")),
        {"price": 100},
        *({"method": "quick", "seed": seed, "price": 110 + 1e-11 * seed} for seed in (0, 1)),
    )
    row = by_method(study)
    assert [row["replications"], row["mean difference (%)"]] == pytest.approx([2, 5])
    assert paired.differences(study, study.results)["spread"].max() == 0


def test_the_audit_names_each_offence_once(view):
    study = view(
        *({"method": name, "price": price} for name, price in zip("abc", (3, 1, 2), strict=True)),
        {"method": "liar", "lower_bound": 5, "price": 5},
        {"method": "late", "price": 9, "seconds": 500},
    )
    notices, [crossed] = checks.audit(study)
    assert crossed.content[["lower bound from", "upper bound from"]].to_numpy().tolist() == [
        ["liar", "b"]
    ]
    assert sum("limit" in notice.brief for notice in notices + checks.failures(study)[0]) == 1


def test_a_short_profile_marks_the_fastest(view):
    study = view({"price": 1, "seconds": 5.5}, {"price": 1, "method": "quick"})
    [exhibit] = profiles.profiles(study, rankings(study))
    assert exhibit.content.axes[0].get_xticks().tolist() == [1, 1.5, 2, 3, 5]


def test_a_name_from_right_to_left_does_not_turn_its_numbers_round(database, tmp_path, monkeypatch):
    monkeypatch.setattr(chapter, "_SECTIONS", [("", "leaderboard", standings.leaderboard)])
    name = "سريع <b>"
    path = database({"price": 100}, {"price": 110, "method": name})
    html = render_report(path, tmp_path).read_text(encoding="utf-8")
    assert html.count("سريع") == html.count("\u2068سريع &lt;b&gt;\u2069") > 2
    assert name in pd.read_csv(tmp_path / "tables/toy-leaderboard.csv")["method"].tolist()


def own_exhibits(figures, runs):
    same = {"run_id": "r", "instance": "a", "group": "a", "sense": "max", "status": "feasible"}
    study = SimpleNamespace(
        runs=pd.DataFrame([same | run | {"label": run["method"]} for run in runs]),
        plan=lambda _: None,
        looks=lambda labels: (dict.fromkeys(labels, Look("black")), ""),
    )
    return {exhibit.name: exhibit.content for exhibit in figures.exhibits(study)}


def test_a_schedule_counts_though_its_methods_bound_is_refuted():
    runs = [
        {"method": "rounding", "trusted": True, "lower_bound": 100, "detail.relaxation": 120},
        {"method": "liar", "trusted": False, "lower_bound": 60, "detail.relaxation": 101},
    ]
    table = own_exhibits(deployment, runs)["integrality-gap"].set_index("method")
    assert table["worst"].to_dict() == {"liar": 2, "rounding": 1.2}


def test_one_budget_is_not_drawn_as_a_range():
    values = ("objective", "lower_bound", "upper_bound", "worst_case", "mean", "seconds")
    values += ("half_width",)
    same = dict.fromkeys([*values, "metric.percentile_10", "metric.open_facilities"], 9.0)
    same |= {"criterion": "c", "setting.budget": 2, "setting.periods": 1, "setting.customers": 3}
    shown = own_exhibits(location, [same | {"method": name} for name in ("ccg", "rc")])
    assert len(shown["risk-and-return"].axes) == 1
    assert shown["gap-by-budget"].axes[0].get_xticks().tolist() == [2]
