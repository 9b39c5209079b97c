import numpy as np
import pytest
from scipy import stats


def test_the_audit_tells_errors_from_warnings_and_from_rounding(database, rows):
    path = database(
        {"instance": "wrong", "lower_bound": 101},
        {"instance": "wrong", "method": "quick", "price": 100},
        {"instance": "chance", "lower_bound": 101},
        {"instance": "chance", "method": "quick", "draws": [100, 100]},
        {"instance": "rounding", "lower_bound": 100.00001, "upper_bound": 100},
        {"instance": "criteria", "lower_bound": 101},
        {"instance": "criteria", "upper_bound": 100, "criterion": "fragility"},
        {"instance": "taken back", "lower_bound": 9, "upper_bound": 10, "trace": [(1, 11, None)]},
        {"problem": "toymax", "instance": "profit", "upper_bound": -101, "price": -100},
    )
    query = "SELECT instance, severity, lower_run_id, upper_run_id FROM audit ORDER BY instance"
    assert rows(path, query) == [
        ("chance", "warning", "r2", "r3"),
        ("profit", "error", "r8", "r8"),
        ("taken back", "error", "r7", "r7"),
        ("wrong", "error", "r0", "r1"),
    ]


def test_the_flagged_runs_are_those_that_a_check_of_all_pairs_finds(database, rows):
    random = np.random.default_rng(1)
    runs = [
        {"instance": str(random.integers(12)), "lower_bound": low, "upper_bound": low + 3}
        for low in random.integers(5, size=50).tolist()
    ]
    crossing = {
        f"r{place}"
        for place, one in enumerate(runs)
        for other in runs
        if one["instance"] == other["instance"]
        and (one["lower_bound"] > other["upper_bound"] or other["lower_bound"] > one["upper_bound"])
    }
    assert 0 < len(crossing) < len(runs)
    assert {run_id for (run_id,) in rows(database(*runs), "SELECT run_id FROM flags")} == crossing


def test_an_infeasible_plan_is_flagged_and_wins_nothing(database, rows):
    path = database(
        {"method": "cheat", "lower_bound": 1, "upper_bound": 1, "infeasible": "over capacity"},
        {"method": "quick", "price": 5, "seconds": 3},
    )
    assert rows(path, "FROM flags") == [("r0", "error", "infeasible plan")]
    query = "SELECT label, best, proved, flagged, round(shifted_seconds) FROM leaderboard"
    assert rows(path, query + " ORDER BY rank") == [("quick", 1, 0, 0, 3), ("cheat", 0, 0, 1, 100)]


def test_calling_a_solved_instance_infeasible_is_flagged(database, rows):
    path = database(
        {"method": "quick", "status": "infeasible", "plan": None},
        {"lower_bound": 5, "price": 5},
        {"instance": "b", "status": "infeasible", "plan": None},
    )
    assert rows(path, "SELECT run_id, severity FROM flags") == [("r0", "warning")]


@pytest.mark.parametrize(("problem", "shortfalls"), [("toy", [0, 0.25]), ("toymax", [0.2, 0])])
def test_plans_are_ranked_by_the_evaluators_value_not_their_own(
    database, rows, problem, shortfalls
):
    boast = {"upper_bound": 1} if problem == "toy" else {}
    path = database(
        {"problem": problem, "price": 80},
        {"problem": problem, "price": 100, "method": "quick", **boast},
        {"problem": problem, "method": "bound", "plan": None, "lower_bound": 0.5},
    )
    found = [value for (value,) in rows(path, "SELECT shortfall FROM results ORDER BY run_id")]
    assert found == [*shortfalls, None]


def test_time_outs_and_failures_count_as_the_limit_and_skips_do_not_count(database, rows):
    path = database(
        {"instance": "a", "seconds": 3},
        {"instance": "b", "seconds": 14, "status": "limit", "time_limit": 15},
        {"instance": "c", "seconds": 0.1, "status": "failed", "time_limit": 7},
        {"instance": "d", "seconds": 0.1, "status": "skipped"},
    )
    query = "SELECT shifted_seconds, at_limit, failed, skipped FROM leaderboard"
    assert rows(path, query) == [(pytest.approx((4 * 16 * 8) ** (1 / 3) - 1), 1, 1, 1)]


def test_repeats_share_one_vote(database, rows):
    path = database({"price": 5}, {"price": 6, "seed": 1}, {"method": "quick", "price": 5})
    assert rows(path, "SELECT label, instances, runs, best FROM leaderboard ORDER BY rank") == [
        ("quick", 1, 1, 1),
        ("exact", 1, 2, 0.5),
    ]


@pytest.mark.parametrize(("problem", "sign"), [("toy", 1), ("toymax", -1)])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_bound_that_another_runs_plan_refutes_proves_nothing(database, rows, problem, sign, unit):
    dual = "lower_bound" if sign > 0 else "upper_bound"
    wrong, right = sign * 120 * unit, sign * 100 * unit
    path = database(
        {"problem": problem, "method": "liar", dual: wrong, "price": wrong},
        {"problem": problem, dual: right, "price": right, "seconds": 50},
    )
    query = f"SELECT status, {dual}, gap, proved, plan_value FROM results ORDER BY run_id"
    assert rows(path, query) == [
        ("feasible", None, None, False, wrong),
        ("optimal", right, 0, True, right),
    ]
    assert rows(path, "FROM withdrawn_bounds") == [("r0", dual[:5], "refuted")]
    assert rows(path, "SELECT label, flagged FROM leaderboard ORDER BY rank") == [
        ("exact", 0),
        ("liar", 1),
    ]


def test_what_withdraws_a_bound(database, rows):
    noise = np.resize([-1.0, 1.0], 40)
    path = database(
        {"instance": "trace", "lower_bound": 10, "price": 10, "trace": [(1, 11, None)]},
        {"instance": "unsure", "lower_bound": 101},
        {"instance": "unsure", "upper_bound": 100, "method": "quick"},
        {"instance": "far", "lower_bound": 102, "plan": None},
        {"instance": "far", "draws": 100 + noise, "method": "quick"},
        {"instance": "near", "lower_bound": 100.5, "plan": None},
        {"instance": "near", "draws": 100 + noise, "method": "quick"},
        {"instance": "boast", "upper_bound": 1, "lower_bound": 1, "price": 150, "method": "quick"},
        {"instance": "boast", "lower_bound": 100, "price": 100},
    )
    assert rows(path, "FROM withdrawn_bounds ORDER BY ALL") == [
        ("r0", "lower", "refuted"),
        ("r1", "lower", "disputed"),
        ("r2", "upper", "disputed"),
        ("r3", "lower", "refuted"),
        ("r7", "upper", "refuted"),
    ]
    assert rows(path, "SELECT run_id FROM results WHERE proved") == [("r8",)]
    best = "SELECT DISTINCT instance, best_value FROM results WHERE instance IN ('boast', 'unsure')"
    assert dict(rows(path, best)) == {"boast": 100, "unsure": None}


def test_bounds_without_a_plan_prove_nothing_and_are_flagged(database, rows):
    path = database(
        {"lower_bound": 5, "upper_bound": 5, "plan": None},
        {"instance": "b", "lower_bound": 5, "plan": None},
        {"instance": "b", "lower_bound": 5, "upper_bound": 5, "method": "quick"},
    )
    assert rows(path, "SELECT run_id FROM results WHERE proved") == [("r2",)]
    assert rows(path, "FROM flags") == [("r0", "warning", "value without a plan")]


def test_a_run_past_its_limit_is_flagged_and_counts_as_at_the_limit(database, rows):
    solved = {"lower_bound": 5, "price": 5, "time_limit": 1}
    path = database(solved | {"seconds": 7}, solved | {"seconds": 2, "method": "quick"})
    assert rows(path, "FROM flags") == [("r0", "warning", "over limit")]
    assert rows(path, "SELECT status, finished, proved FROM results ORDER BY run_id") == [
        ("limit", False, False),
        ("optimal", True, True),
    ]
    query = "SELECT label, at_limit, flagged FROM leaderboard ORDER BY rank"
    assert rows(path, query) == [("quick", 0, 0), ("exact", 1, 1)]


def test_what_must_not_win(database, rows):
    def case(criterion, method, values, **more):
        same = {"criterion": criterion, "method": method, **more}
        return [
            same | {"instance": name} | ({"price": value} if value else {"status": "failed"})
            for name, value in values
        ]

    sweep = [f"point {place}" for place in range(4)]
    path = database(
        *case("a lucky seed", "loser", [("a", 90), ("a", 130)]),
        *case("a lucky seed", "winner", [("a", 100), ("a", 100)], seconds=9),
        *case("more instances", "loser", [("a", 101), ("b", 5), ("c", 5), ("d", 5)]),
        *case("more instances", "winner", [("a", 100)], seconds=9),
        *case("failing", "loser", [("a", 100), ("b", None)]),
        *case("failing", "winner", [("a", 105), ("b", 100)], seconds=9),
        *case("a sweep", "loser", [(name, 100) for name in sweep], draw=1),
        *case("a sweep", "winner", [(name, 103) for name in sweep], draw=1),
        *case("a sweep", "loser", [("a", 105)]),
        *case("a sweep", "winner", [("a", 100)], seconds=9),
        *case("no rival", "loser", [("a", 100)]),
        *case("no rival", "winner", [("b", 100)], seconds=9),
        *case("no rival", "third", [("b", 101)]),
        *case("speed before proof", "loser", [("a", 100)]),
        *case("speed before proof", "winner", [("a", 100)], seconds=9, lower_bound=100),
    )
    firsts = rows(path, "SELECT criterion, label FROM leaderboard WHERE rank = 1")
    assert len(firsts) == 6 and dict(firsts) == dict.fromkeys(dict(firsts), "winner")


def test_ranks_respect_every_comparison_when_methods_ran_on_different_instances(database, rows):
    random = np.random.default_rng(2)
    runs = [
        {"criterion": f"trial {trial}", "instance": str(instance), "method": f"m{quality}"}
        | {"price": 100.0 + quality, "seconds": random.uniform(1, 9)}
        for trial in range(5)
        for instance in range(4)
        for quality in random.choice(7, size=2, replace=False)
    ]
    found = rows(database(*runs), "SELECT criterion, label, rank FROM leaderboard")
    ranks = {(criterion, label): rank for criterion, label, rank in found}
    for pair in zip(runs[::2], runs[1::2], strict=True):
        better, worse = sorted(pair, key=lambda run: run["price"])
        criterion = better["criterion"]
        assert ranks[criterion, better["method"]] < ranks[criterion, worse["method"]]


def test_the_macros_interval_is_students(database, rows):
    path = database({})
    found = rows(path, "SELECT student_t(range) FROM range(1, 200)")
    assert np.ravel(found) == pytest.approx(stats.t.ppf(0.975, range(1, 200)), rel=1e-5)
    low, high = stats.ttest_rel([1, 5, 4], [2, 3, 9]).confidence_interval()
    query = "SELECT paired_half_width([1.0, 5, 4], [2.0, 3, 9]), paired_half_width([1.0], [2.0])"
    assert rows(path, query) == [(pytest.approx((high - low) / 2), None)]


def test_one_sample_has_no_half_width(database, rows):
    assert rows(database({"draws": [7]}), "SELECT mean, half_width FROM results") == [(7, None)]
