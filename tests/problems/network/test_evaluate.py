import math
import os
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.network import fragility, simulation
from hedgehaul.problems.network.adversary import Adversary, PathAdversary
from hedgehaul.problems.network.evaluate import evaluate
from hedgehaul.problems.network.example import example
from hedgehaul.problems.network.methods.full_adversary import FullAdversary
from hedgehaul.problems.network.plan import from_tables
from hedgehaul.tables.dataset import Dataset

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 7))


def ring(*commodities, **scalars):
    """A to B to C to A: each arc takes 10 ± 4 and costs 100."""
    arcs = pd.DataFrame({"origin": list("ABC"), "destination": list("BCA")}).assign(
        unit_cost=0, fixed_cost=100, capacity=10, travel_time=10, deviation=4
    )
    columns = ["commodity", "origin", "destination", "release", "due"]
    table = pd.DataFrame(commodities, columns=columns).assign(quantity=1, delay_penalty=8)
    return from_dataset(Dataset("network", scalars, {"arcs": arcs, "commodities": table})).instance


def legs(*rows):
    """Each row is four letters: commodity, origin, destination and dispatch."""
    columns = ["commodity", "origin", "destination", "dispatch"]
    return {"legs": pd.DataFrame(map(list, rows), columns=columns)}


@pytest.mark.parametrize("seed", range(DRAWS))
def test_worst_case_and_fragility_of_any_plan_are_those_of_brute_force(by_force, seed):
    case = by_force(seed)
    for plan in case.plans[:: math.ceil(len(case.plans) / 4)]:
        result = evaluate(case.network, Trial(plan.plan, 5, criterion="fragility"), Context())
        assert result.metrics["nominal_cost"] == pytest.approx(plan.nominal)
        assert result.worst_case == pytest.approx(plan.ro)
        assert result.metrics.get("fragility", math.inf) == pytest.approx(plan.rs, abs=1e-6)
        assert result.bound == result.metrics.get("fragility")
        design = from_tables(case.network, plan.plan)
        unsolved = PathAdversary(design, Context(time_limit=0), case.network.budget).worst()
        assert unsolved.bound >= plan.ro - 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_subproblem_and_bisection_agree_with_brute_force(by_force, seed):
    case = by_force(seed)
    plan = min(case.plans, key=lambda plan: plan.nominal)
    design = from_tables(case.network, plan.plan)
    worst = Adversary.worst(FullAdversary(design, Context(), case.network.budget))  # no fallback
    assert (worst.cost, worst.bound) == pytest.approx((plan.ro, plan.ro))
    found = fragility.by_bisection(PathAdversary(design, Context()), case.network.target)
    assert (found.lower, found.upper) == pytest.approx((plan.rs, plan.rs), abs=1e-5)


def test_simulation_matches_the_closed_form_for_one_trip():
    # Travel is uniform on [6, 14] and 12 is on time: late one time in four, by 1 on average.
    network = ring(("k", "A", "B", 0, 12), target=108)
    result = evaluate(network, Trial(legs("kAB1"), 200_000), Context())
    assert result.mean == pytest.approx(102, abs=2 * result.half_width)
    assert result.metrics["cost_p95"] == pytest.approx(100 + 8 * 1.6, abs=0.1)
    assert result.metrics["on_time_share"] == pytest.approx(0.75, abs=0.005)
    assert result.metrics["over_target_chance"] == pytest.approx(0.125, abs=0.005)
    assert result.worst_case == result.bound == pytest.approx(116)
    assert result.tables["worst_case"].to_numpy().tolist() == [["A", "B", "k", 4]]


def test_draws_depend_on_the_seed_but_not_on_labels_rows_or_batches(monkeypatch):
    network = ring(("k", "A", "C", 0, 21), ("m", "B", "C", 9, 21), target=300)

    def draws(plan, seed=0):
        return evaluate(network, Trial(plan, 50), Context(seed=seed)).draws

    first = draws(legs("kAB1", "kBC2", "mBC2"))
    monkeypatch.setattr(simulation, "CELLS", 14)
    assert np.allclose(first, draws(legs("mBCx", "kBCx", "kABx")))
    assert not np.allclose(first, draws(legs("kAB1", "kBC2", "mBC2"), seed=1))


def test_without_a_target_every_plan_is_held_to_the_usual_one(cases, solve):
    network = replace(load(cases / "network-budget-1.json").instance, target=None)
    trial = Trial(solve(network, "ro").plan, 10, policy={"target": np.array([9999.0])})
    assert evaluate(network, trial, Context()).metrics["target"] == 696


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["kAB1", "mBC2"], "'k' has no leg from 'B'"),
        (["kAC1", "mBC2"], "there is no arc from 'A' to 'C'"),
        (["kAB1", "kBC2", "mBC3", "mCA4"], "'m' has a leg off its path"),
        (["kAB1", "kBC2", "zBC3"], "unknown commodity 'z'"),
        (["kAB1", "kBZ2", "mBC3"], "unknown terminal 'Z'"),
        (["kAB1", "kBC2", "mBC2"], "'m' arrives at 20 .* due time 15: at 'B' it waits for 'k'"),
    ],
)
def test_a_broken_plan_is_refused_in_the_users_names(rows, message):
    network = ring(("k", "A", "C", 0, 30), ("m", "B", "C", 0, 15))
    with pytest.raises(InfeasiblePlan, match=message):
        evaluate(network, Trial(legs(*rows), 10), Context())


def test_all_faults_of_a_typed_plan_are_told_at_once_with_their_rows(tmp_path):
    routes = {"k": "AC", "m": "BC", "gap": "AC", "typo": "AB", "no arc": "AC", "absent": "CA"}
    goods = [
        {"commodity": name, "origin": origin, "destination": destination, "quantity": 1}
        | {"release": 0, "due": 15 if name == "m" else 30}
        for name, (origin, destination) in routes.items()
    ]
    arcs = pd.DataFrame({"origin": list("ABC"), "destination": list("BCA")})
    arcs = arcs.assign(unit_cost=0, fixed_cost=100, capacity=10, travel_time=10)
    rows = "k,A,B,", "k,B,C,x", "m,B,C,x", "gap,A,B,", "typo,Y,Z,", "no arc,A,C,", "stray,A,B,"
    file = tmp_path / "today.csv"
    file.write_text("\n".join(["commodity,origin,destination,dispatch", *rows]))
    with pytest.raises(hedgehaul.InputError) as refused:
        hedgehaul.evaluate({"arcs": arcs, "commodities": goods}, file)
    assert [line.partition("today.csv")[2] for line in str(refused.value).splitlines()] == [
        ", row 4, column dispatch: commodity 'm' arrives at 20 under nominal travel times, after "
        "its due time 15: at 'B' it waits for 'k'",
        ", row 5: commodity 'gap' has no leg from 'B' on its way to 'C'",
        ", row 6, column origin: commodity 'typo': unknown terminal 'Y'",
        ", row 6, column destination: commodity 'typo': unknown terminal 'Z'",
        ", row 7: commodity 'no arc': there is no arc from 'A' to 'C'",
        ", row 8, column commodity: unknown commodity 'stray'",
        ": commodity 'absent' has no leg from 'C' on its way to 'A'",
    ]


@pytest.mark.parametrize("release", [0, "Sun 20:00", "26.03.2027 14:00"])
def test_an_edited_timetable_is_said_to_be_ignored(release):
    arcs = pd.DataFrame({"origin": list("AB"), "destination": list("BC")})
    arcs = arcs.assign(unit_cost=0, fixed_cost=100, capacity=10, travel_time=13 / 3)
    load = {"commodity": "k", "origin": "A", "destination": "C", "quantity": 1, "release": release}
    data = {"arcs": arcs, "commodities": [load], "time_unit": "hour", "target": 300}
    plan = hedgehaul.solve(data, "nominal", samples=0).plan
    assert hedgehaul.evaluate(data, plan, samples=2).message == ""
    for edit in ({"departure": release}, {"vehicles": 2}):
        edited = plan | {"dispatches": plan["dispatches"].assign(**edit)}
        found = hedgehaul.evaluate(data, edited, samples=2)
        assert (found.mean, "dispatches differs" in found.message) == (200, True)


def test_the_plan_that_the_manual_types_is_valid():
    page = (Path(__file__).parents[3] / "docs" / "problems" / "network.md").read_text("utf-8")
    typed = pd.read_csv(StringIO(page.partition("```csv")[2].partition("```")[0]))
    design = from_tables(from_dataset(example()).instance, {"legs": typed})
    assert design.vehicle_cost == 640 + 510 + 210 + 380 + 700 + 370 + 820 + 250


def test_dispatches_that_wait_for_each_other_are_refused():
    network = ring(("k", "A", "C", 0, 99), ("m", "B", "A", 0, 99), ("n", "C", "B", 0, 99))
    with pytest.raises(InfeasiblePlan, match="circle") as refused:
        from_tables(network, legs("zAB1", "kAB1", "kBC1", "mBC1", "mCA1", "nCA1", "nAB1"))
    assert [(f.row, f.column) for f in refused.value.faults] == [(0, "commodity"), (1, "dispatch")]


def test_a_far_due_time_does_not_excuse_another_commoditys_lateness():
    network = ring(("k", "A", "B", 0, 10), ("m", "A", "B", 1e-6, 1e15))
    with pytest.raises(InfeasiblePlan, match=r"'k' arrives at 10\.000001"):
        from_tables(network, legs("kAB1", "mAB1"))


def test_with_no_time_it_reports_the_ranges_that_it_proved(cases, solve):
    network = replace(load(cases / "network-budget-2.json").instance, target=None)
    trial = Trial(solve(network, "nominal").plan, 10)
    exact, hurried = (evaluate(network, trial, Context(time_limit=limit)) for limit in (60, 0))
    assert (exact.message, exact.optimistic) == ("", exact.bound)
    assert hurried.optimistic < exact.bound <= hurried.bound
    assert "worst case lies between" in hurried.message
    assert "nominal optimum was not proved" in hurried.message


LIAR = """
from dataclasses import replace
from pathlib import Path
from hedgehaul.problems.method import Method
from hedgehaul.problems.network import PROBLEM

honest = PROBLEM.method({method!r})


def solve(network, options, context):
    outcome = honest.solve(replace(network, target={target}), options, context)
    claim = {factor} * outcome.objective
    return replace(outcome, lower_bound=claim, upper_bound=claim)


METHOD = Method("Misstates its bounds.", solve, honest.options)
"""


@pytest.mark.parametrize(
    ("method", "target", "factor", "side"),
    [
        ("ro", 696, 0.99, "upper"),
        ("ro", 696, 1.01, "lower"),
        ("rs", 696, 0.99, "upper"),
        ("rs", 696, 1.01, "lower"),
        ("rs", 9999, 1, "upper"),
    ],
)
def test_a_wrong_bound_is_refuted(cases, tmp_path, method, target, factor, side):
    file = tmp_path / "liar.py"
    file.write_text(LIAR.format(method=method, target=target, factor=factor))
    result = hedgehaul.solve(cases / "network-budget-1.json", file, samples=5)
    assert result.status == "feasible"
    assert f"{side} bound of" in result.message


def test_a_claimed_fragility_is_refuted_where_the_plan_misses_the_target(cases, tmp_path):
    file, data = tmp_path / "liar.py", load(cases / "network-budget-1.json").data
    file.write_text(LIAR.format(method="rs", target=696, factor=1))
    data.scalars["target"] = 600
    result = hedgehaul.solve(data, file, samples=5)
    assert (result.status, result.upper_bound) == ("feasible", None)


def test_nothing_that_the_evaluator_uses_imports_a_method():
    folder = Path(simulation.__file__).parent
    shared = [file for file in folder.rglob("*.py") if file.parent.name != "methods"]
    importers = [file.name for file in shared if "network.methods" in file.read_text("utf-8")]
    assert importers == ["figures.py"]
