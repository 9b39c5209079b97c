import numpy as np
import pytest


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
def test_plans_are_ranked_by_the_evaluators_price_not_their_own(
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
