"""Several arcs between one pair of terminals."""

import os

import pandas as pd
import pytest
from matplotlib.colors import to_hex

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Skipped
from hedgehaul.problems.network.adversary import PathAdversary
from hedgehaul.problems.network.drawing import draw_plan
from hedgehaul.problems.network.plan import from_tables

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 2))


@pytest.fixture
def two_modes(cases):
    """Road takes 40 and costs 110; air takes 5 and costs 390."""
    return load(cases / "tables" / "two-modes")


def leg(**more):
    return {
        "legs": pd.DataFrame([{"commodity": "boxes", "origin": "A", "destination": "B"} | more])
    }


@pytest.mark.parametrize(("method", "value"), [("nominal", 641.6), ("ro", 671), ("rs", 0.38)])
def test_the_reference_values_are_met(cases, solver, method, value):
    result = hedgehaul.solve(cases / "network-modes.json", method, solver=solver, samples=5)
    assert (result.objective, result.lower_bound) == pytest.approx((value, value), rel=2e-4)
    for table in (*result.plan.values(), result.evaluation.tables["worst_case"]):
        assert set(table["mode"]) <= {"road", "express"}


@pytest.mark.parametrize("seed", range(DRAWS))
def test_methods_and_worst_cases_agree_with_brute_force(by_force, solve, seed):
    case = by_force(seed, varied=True)
    for method, optimum in case.optimum.items():
        outcome = solve(case.network, method, gap=1e-5, local_search=seed % 2 == 0)
        bounds = outcome.lower_bound, outcome.objective
        assert bounds == pytest.approx((optimum, optimum), rel=2e-5, abs=1e-6)
    for one in case.plans[:: len(case.plans) // 3 + 1]:
        design = from_tables(case.network, one.plan)
        worst = PathAdversary(design, Context(), case.network.budget).worst()
        assert worst.bound == pytest.approx(one.ro)


@pytest.mark.parametrize(("due", "mode", "cost"), [(42, "road", 110), (39, "air", 390)])
def test_the_deadline_chooses_the_mode_and_the_plan_keeps_it(two_modes, tmp_path, due, mode, cost):
    two_modes.data.tables["commodities"]["due"] = due
    result = hedgehaul.solve(two_modes.data, samples=2)
    assert (result.objective, result.plan["legs"]["mode"].tolist()) == (cost, [mode])
    assert result._explained.explanation.decisions == {"boxes": f"A → B by {mode}"}
    assert hedgehaul.evaluate(two_modes.data, result.plan, samples=2).mean == cost


def test_a_mode_that_is_too_slow_is_refused(two_modes):
    two_modes.data.tables["commodities"]["due"] = 39
    with pytest.raises(InfeasiblePlan, match="due time 39: its route takes too long"):
        from_tables(from_dataset(two_modes.data).instance, leg(mode="road"))


def test_a_leg_must_say_which_arc_it_means(two_modes):
    with pytest.raises(InfeasiblePlan, match="needs a mode: 'road' or 'air'"):
        from_tables(two_modes.instance, leg())
    with pytest.raises(InfeasiblePlan, match="no arc from 'A' to 'B' by 'sea'"):
        from_tables(two_modes.instance, leg(mode="sea"))
    arcs = two_modes.data.tables["arcs"]
    arcs.loc[1, "mode"] = None
    assert from_tables(from_dataset(two_modes.data).instance, leg()).nominal_cost == 390
    two_modes.data.tables["arcs"] = arcs[:1]
    assert from_tables(from_dataset(two_modes.data).instance, leg()).nominal_cost == 110


@pytest.mark.parametrize("mode", ["road", None])
def test_parallel_arcs_of_one_mode_are_refused(two_modes, mode):
    two_modes.data.tables["arcs"]["mode"] = mode
    with pytest.raises(hedgehaul.InputError, match="duplicate"):
        from_dataset(two_modes.data)


def test_a_method_that_knows_no_modes_is_not_misled(two_modes):
    network = two_modes.instance
    assert network.graph(network.arcs.travel_time)[0, 1] == 5
    assert network.arcs_between == {(0, 1): [1, 0]}
    with pytest.raises(Skipped, match="arcs_between"):
        _ = network.arc_between


def test_the_figure_tells_the_modes_apart(cases, solve):
    network = load(cases / "network-modes.json").instance
    figure = draw_plan(network, solve(network, "ro").plan)
    (legend,) = figure.legends
    keys = dict(zip((text.get_text() for text in legend.texts), legend.legend_handles, strict=True))
    modes = {name: key for name, key in keys.items() if ": by " in name}
    assert {name.partition(": ")[2] for name in modes} == {"by road", "by express"}
    drawn = [lines for lines in figure.axes[0].collections[:2] if lines.get_segments()]
    colours = {to_hex(lines.get_color()[0]) for lines in drawn}
    assert {to_hex(key.get_color()) for key in modes.values()} <= colours
    assert len({str(style) for style in figure.axes[0].collections[0].get_linestyle()}) == 2
