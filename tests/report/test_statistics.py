"""The report's numbers, against values worked out by hand or by SciPy."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hedgehaul.report.colours import method_colours
from hedgehaul.report.findings import findings
from hedgehaul.report.sections import groups, paired, profiles, progress, published, solvers
from hedgehaul.report.sections.standings import times
from hedgehaul.report.view import ProblemView
from hedgehaul.store.database import reading


@pytest.fixture
def view(database):
    with ExitStack() as stack:

        def make(*runs):
            connection = stack.enter_context(reading(database(*runs)))
            return ProblemView(
                connection, runs[0].get("problem", "toy"), method_colours(connection)
            )

        yield make


def content(exhibits, name):
    return next(exhibit.content for exhibit in exhibits if exhibit.name == name)


def curves(axes):
    return [lambda x, line=line: np.interp(x, *line.get_data()) for line in axes.lines]


def test_a_problem_sees_its_runs_settings_plans_and_instances(view):
    study = view(
        {
            "instance": "n=10",
            "settings": {"range": [1, 2]},
            "draws": [1, 3],
            "details": {"cuts": 4},
        },
        {"instance": "n=9", "status": "failed", "options": {"warm": True}},
    )
    failed, good = study.runs.to_dict("records")
    assert (failed["instance"], failed["option.warm"]) == ("n=9", True)
    assert np.isnan([failed["mean"], failed["gap"], failed["detail.cuts"]]).all()
    assert (good["setting.range"], good["setting.budget"], good["setting.depots"]) == ((1, 2), 2, 2)
    assert (good["mean"], good["detail.cuts"], good["metric.fill"]) == (2, 4, 0.9)
    assert study.plan("r0")["depots"]["stock"].tolist() == [3, 4.5]
    assert list(study.tables("r0")) == ["depots"]
    assert study.plan("r1") is None and study.tables("r1") == {}
    assert study.instance("r1").scalars == {"budget": 2, "horizon": np.inf}


def test_a_method_has_one_colour_and_no_other_method_of_its_problems_has_it(database):
    names = [f"m{place}" for place in range(11)]
    runs = [{"method": name} for name in names] + [{"method": "m7", "solver": "cplex"}]
    runs += [{"problem": "toymax", "method": name} for name in ("x", "m7", "y")]
    with reading(database(*runs)) as connection:
        colours = method_colours(connection)
        one, other = (ProblemView(connection, name, colours) for name in ("toy", "toymax"))
    assert one.colour("m7 (highs)") == one.colour("m7 (cplex)") == other.colour("m7")
    assert len({one.colour(name) for name in names}) == 11
    assert len({other.colour(name) for name in other.labels}) == 3


def test_profiles_count_the_runs_within_a_multiple_of_the_fastest(view):
    study = view(
        {"instance": "a", "seconds": 4, "price": 100},
        {"instance": "b", "seconds": 1, "price": 100},
        {"instance": "a", "seconds": 1, "price": 105, "method": "quick"},
        {"instance": "b", "seconds": 0.1, "status": "failed", "method": "quick"},
    )
    speed, quality = content(profiles.profiles(study), "profiles").axes
    exact, quick = curves(speed)
    assert [exact(1), exact(3.9), exact(4.1), quick(1), quick(5)] == [50, 50, 100, 50, 50]
    exact, quick = curves(quality)
    assert [exact(0), quick(4.8), quick(5.2)] == [100, 0, 50]


def test_the_gap_over_time_is_the_mean_of_the_runs(view):
    study = view(
        {"trace": [(1, 50, None), (2, 100, 120), (4, 100, 100)], "seconds": 4}
        | {"lower_bound": 100, "upper_bound": 100},
        {"instance": "b", "status": "failed"},
        {"instance": "c", "status": "skipped"},
        {"method": "quick", "trace": [(1, 80, None)], "lower_bound": 80, "plan": None},
    )
    own, lower, _ = content(progress.gap_over_time(study), "gap-over-time").axes
    [exact] = curves(own)
    assert [exact(1.5), exact(3), exact(5)] == pytest.approx([100, 60, 50])
    exact, quick = curves(lower)
    assert [exact(1.5), exact(3)] == pytest.approx([100, 50])
    assert [quick(0.8), quick(2)] == pytest.approx([100, 25])


def test_paired_intervals_are_those_of_the_differences(view):
    random = np.random.default_rng(0)
    common = random.normal(1e6, 1e5, size=(3, 200))
    extra = random.normal(30, 100, size=(3, 200))
    study = view(
        *({"instance": str(i), "draws": common[i], "lower_bound": 0} for i in range(3)),
        *({"instance": str(i), "draws": common[i] + extra[i], "method": "quick"} for i in range(3)),
        {"instance": "0", "draws": common[1] + 1e6, "method": "naive", "scenario_seed": 1},
    )
    exhibits = list(paired.paired(study))
    each = content(exhibits, "paired-by-instance")
    assert set(each["method"]) == {"quick"}
    assert each["difference"].tolist() == pytest.approx(extra.mean(axis=1))
    assert each["± at 95 %"].tolist() == pytest.approx(1.96 * stats.sem(extra, axis=1))
    percents = 100 * extra.mean(axis=1) / common.mean(axis=1)
    low, high = stats.ttest_1samp(percents, 0).confidence_interval()
    assert content(exhibits, "paired-by-method").loc["quick"].tolist() == pytest.approx(
        [3, percents.mean(), (high - low) / 2, 0, 3]
    )


def test_times_are_compared_on_the_instances_shared_with_the_leader(view):
    study = view(
        {"seconds": 3}, {"instance": "b", "status": "limit"}, {"method": "quick", "seconds": 1.5}
    )
    table = content(times(study), "times")
    exact = table.loc["exact"]
    assert exact["shifted mean (s)"] == pytest.approx((4 * 101) ** 0.5 - 1)
    assert exact["unfinished"] == 1
    assert table["ratio to the first"].to_dict() == pytest.approx({"quick": 1, "exact": 2})


def test_a_groups_mean_bound_is_blank_when_a_run_has_none(view):
    study = view(
        {"instance": "a", "group": "g", "lower_bound": 1, "upper_bound": 4},
        {"instance": "b", "group": "g", "lower_bound": 3},
    )
    [row] = content(groups.by_group(study), "groups").to_dict("records")
    assert row["lower bound"] == 2 and pd.isna(row["upper bound"])


def test_published_figures_stand_beside_ours_on_the_same_instances(view):
    study = view(
        {"instance": "set/north", "group": "set", "lower_bound": 100, "price": 100},
        {"instance": "set/south", "group": "set", "lower_bound": 204, "price": 204},
        {"instance": "unpublished", "group": "set", "lower_bound": 1, "price": 1},
    )
    exhibits = list(published.published(study))
    table = content(exhibits, "published-by-group").set_index("method")
    columns = ["instances", "lower bound", "published lower bound", "published time (s)"]
    assert table.loc["exact", columns].tolist() == [2, 152, 149, 60]
    assert table.loc["theirs", "published upper bound"] == 110
    each = content(exhibits, "published-by-instance")
    assert each["instance"][each["crosses"]].tolist() == ["set/south"]


def test_a_new_method_is_drawn_against_the_tightest_published_run(view):
    study = view({"instance": "set/north", "method": "new", "lower_bound": 100, "price": 101})
    gaps, seconds = content(published.published(study), "published").axes
    assert gaps.lines[0].get_xydata().ravel() == pytest.approx([200 / 99, 1])
    assert seconds.lines[0].get_xydata().tolist() == [[50, 1]]


def test_solvers_are_compared_only_where_both_ran(view):
    study = view(
        {"seconds": 6, "objective": 100},
        {"seconds": 2, "objective": 99, "solver": "cplex"},
        {"instance": "big", "seconds": 90},
        {"instance": "big", "status": "skipped", "solver": "cplex"},
    )
    row = content(solvers.solvers(study), "solvers").loc["exact"]
    assert row.tolist() == pytest.approx([1, 1, 1, 6, 2, 3, 1, 1])


@pytest.mark.parametrize(("problem", "sign"), [("toy", 1), ("toymax", -1)])
def test_the_findings_say_who_wins_where_and_by_how_much(view, problem, sign):
    prices = {"exact": (100, 100, 103), "quick": (102, 104, 100), "naive": (110, 120, 133)}
    study = view(
        *(
            {"problem": problem, "instance": name, "method": method, "price": sign * price}
            | {"seconds": 8 if method == "exact" else 2}
            for method, own in prices.items()
            for name, price in zip(("a", "b", "c"), own, strict=True)
        )
    )
    leader, margins, places = (text.replace("\xa0", " ") for text in findings(study))
    assert leader.startswith("exact leads on expected cost: it has the best plan on 2 of 3")
    assert "quick is 1 % behind and 4 times as fast" in margins
    assert "the baseline naive is 20 % behind" in margins
    assert "exact in a and b; quick in c" in places


def test_the_findings_credit_the_tightest_bound_where_the_leader_proves_none(view):
    study = view(
        {"price": 100, "lower_bound": 80}, {"method": "b", "plan": None, "lower_bound": 95}
    )
    assert findings(study)[-1] == "b has the tightest lower bound on 1 of 1 instance."
