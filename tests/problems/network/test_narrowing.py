"""Runs that the master cannot finish: the bound beside the search, or in turn with it."""

import math
from dataclasses import replace

import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import load
from hedgehaul.problems.network import PROBLEM
from hedgehaul.problems.network.master import formulation
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.relaxation import integer
from hedgehaul.problems.network.search import background, heuristic
from hedgehaul.problems.network.search.cheapest import for_target
from hedgehaul.problems.network.search.neighbourhoods import Neighbourhoods
from hedgehaul.solver.solution import SolverError


@pytest.fixture
def no_master(monkeypatch):
    monkeypatch.setattr(formulation, "MOST_ASSIGNMENTS", 0)
    monkeypatch.setattr(heuristic, "SMALL", 0)


@pytest.mark.usefixtures("no_master")
@pytest.mark.parametrize(("threads", "limit"), [(1, math.inf), (2, 600)])
def test_the_nominal_optimum_is_proved_without_the_master(
    monkeypatch, cases, expected, threads, limit
):
    started, run_apart = [], background.run_apart
    monkeypatch.setattr(
        background, "run_apart", lambda *work: started.append(1) or run_apart(*work)
    )
    network, method = load(cases / "network-budget-1.json").instance, PROBLEM.method("nominal")
    # With no search, the plan too must come from the relaxation.
    options = method.options(local_search=False)
    outcome = method.solve(network, options, Context("highs", limit, 1e-6, threads))
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(expected["network-budget-1"]["nominal"])
    assert bool(started) == (threads > 1)


@pytest.mark.usefixtures("no_master")
@pytest.mark.parametrize("method", ["ro", "rs"])
def test_the_robust_bounds_hold_without_the_master(by_force, solve, method):
    case = by_force(1, True)
    outcome = solve(case.network, method, time_limit=math.inf)
    assert outcome.lower_bound <= case.optimum[method] + 1e-9
    assert outcome.objective == pytest.approx(case.optimum[method])
    assert outcome.lower_bound >= 0.99 * case.optimum["nominal"] * (method == "ro")


@pytest.mark.usefixtures("no_master")
def test_a_plan_that_meets_a_given_target_ends_the_search_for_the_cheapest(cases, expected):
    optimum = expected["network-budget-1"]["nominal"]
    network = replace(load(cases / "network-budget-1.json").instance, target=1.01 * optimum)
    options, context = MasterOptions(), Context()
    alone = heuristic.Heuristic(network, MasterOptions(local_search=False), context).first_design()
    assert alone.nominal_cost > network.target
    search = heuristic.Heuristic(network, options, context)
    masters = formulation.Formulation(network, options, context)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(integer, "solve", None)  # Proving the optimum would need it.
        patch.setattr(Neighbourhoods, "propose", lambda *_: [])
        assert for_target(masters, search, alone).design.nominal_cost <= network.target


def test_a_second_process_that_dies_does_not_end_the_run(monkeypatch, caplog):
    def dies(*_):
        raise SolverError("perhaps out of memory")

    monkeypatch.setattr(background, "run_apart", dies)
    with background.in_background(print, (), Context(), 10) as running:
        assert running.result(lambda: False) is None
    assert "out of memory" in caplog.text
