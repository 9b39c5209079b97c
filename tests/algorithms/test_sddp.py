import re
import shlex
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Chain
from hedgehaul.algorithms.sddp.cuts import CutPool
from hedgehaul.algorithms.sddp.program import compile_stage
from hedgehaul.algorithms.sddp.risk import Risk
from hedgehaul.algorithms.sddp.rules import Rules, level_one
from hedgehaul.algorithms.sddp.sampling import stratified_paths
from hedgehaul.algorithms.sddp.stage import StageSolver
from hedgehaul.cli import main
from hedgehaul.core.loading import load
from hedgehaul.problems.freight.methods.sddp import variant
from hedgehaul.solver.solution import SolverError


@pytest.fixture
def store(solver):
    """A store of 1,000 units that buys at 1 up to the design, or at 3, to meet 0 or 100."""
    model = pyo.ConcreteModel(name="stage May")
    model.incoming, model.noise = pyo.Var([0]), pyo.Var([0])
    model.outgoing = pyo.Var([0], bounds=(0, 1000))
    model.action = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    bought = model.action[0] + model.action[1]
    model.balance = pyo.Constraint(
        expr=model.outgoing[0] == model.incoming[0] + bought - model.noise[0]
    )
    model.cost = pyo.Objective(expr=model.action[0] + 3 * model.action[1] + model.outgoing[0] / 2)
    program = compile_stage(
        model,
        csr_array([[1.0], [0.0]]),
        ("calm", "busy"),
        np.array([[0.0], [100.0]]),
        np.array([0.25, 0.75]),
    )
    return StageSolver(program, Context(solver), 0.0)


def _expectation(store, state):
    _, values, cuts = store.tangents(state, [0, 1])
    return store.program.probabilities @ values, store.program.probabilities @ cuts


def _cost(stock, limit):
    short = max(100 - stock, 0)
    busy = min(short, limit) + 3 * max(short - limit, 0) + max(stock - 100, 0) / 2
    return 0.25 * stock / 2 + 0.75 * busy


def test_a_cut_touches_the_cost_and_lies_under_it(store):
    points = np.random.default_rng(0).uniform(0, 150, (15, 2))
    costs = np.array([_cost(*point) for point in points])
    for point, cost in zip(points, costs, strict=True):
        store.set_design(point[1:])
        value, cut = _expectation(store, point[:1])
        assert value == pytest.approx(cost) == cut[0] + cut[1:] @ point
        assert (cut[0] + points @ cut[1:] <= costs + 1e-7).all()


def test_a_state_just_outside_is_recovered_with_a_valid_cut(store):
    store.set_design(np.array([20.0]))
    value, cut = _expectation(store, np.array([1000.0002]))
    assert value == pytest.approx(_cost(1000, 20), abs=0.01)
    for stock in (0, 500, 1000):
        assert cut @ [1, stock, 20] <= _cost(stock, 20) + 1e-7


def test_a_failure_names_its_stage_scenario_and_model_file(store):
    store.set_design(np.array([20.0]))
    with pytest.raises(
        SolverError, match="stage May in scenario calm ended as infeasible"
    ) as caught:
        _expectation(store, np.array([1001.0]))
    file = Path(str(caught.value).split("its model is in ")[1])
    assert all(name in file.read_text() for name in ("balance", "outgoing", "cost_to_go"))
    file.unlink()


def test_a_cut_pool_is_exact_for_the_cuts_that_it_keeps(solver):
    random, session = np.random.default_rng(1), Context(solver).session(None)
    session.add_columns([0.0, 0.0, 1.0], [-2, -2, -99], [2, 2, np.inf])
    pool = CutPool(session, 2, np.array([0, 1], dtype=np.int32), 1, capacity=40)
    for _ in range(30):
        points = random.uniform(-2, 2, (5, 3))
        pool.add(np.column_stack([-(points**2).sum(axis=1), 2 * points]))
        pool.set_design(design := random.uniform(-1, 1, 1))
        least = pool.solve().objective
        cuts = pool.rows_at(design)
        assert least == pytest.approx((cuts[:, 0] + cuts[:, 1:] @ pool.values[:2]).max())
        assert least <= design[0] ** 2 + 1e-9
        pool.mark(session.duals())
        pool.unload(idle=1)
    assert session.row_count < len(pool.rows()) <= 45


def test_stratified_paths_give_each_scenario_its_share():
    weights = [np.array([0.1, 0.6, 0.3]), np.array([0.5, 0.5])]
    paths = stratified_paths(weights, 1000, np.random.default_rng(0))
    assert np.bincount(paths[:, 0]).tolist() == [100, 600, 300]
    assert abs(np.corrcoef(paths.T)[0, 1]) < 0.1


def test_cvar_is_the_mean_of_the_tail():
    costs, weights = np.array([40.0, 10.0, 20.0]), np.array([0.1, 0.5, 0.4])
    assert Risk(1.0, 0.8).of(costs, weights) == pytest.approx(30)
    assert Risk(0.5, 0.8).of(costs, weights) == pytest.approx((17 + 30) / 2)


@pytest.fixture(scope="module")
def train(cases, expected):
    instance = load(cases / "freight-irregular.json").instance

    def run(method):
        options = method.options(paths=2, patience=2, progress=0.05)
        outcome = method.solve(instance, options, Context(gap=1e-2))
        assert outcome.lower_bound <= expected["freight-irregular"]["optimum"] * (1 + 1e-6)
        return outcome

    return run


def test_the_documented_variant_runs_and_sets_the_paths(train, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "sddp.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    Path("worstfirst.py").write_text(blocks["python"])
    for _, *words in map(shlex.split, blocks["sh"].splitlines()):
        assert main(words) == 0

    names, solved, solve = {}, [], StageSolver.solve
    exec(blocks["python"], names)

    def watched(stage, state, scenario):
        solved.append(stage.program.scenarios[scenario] == stage.program.scenarios[-1])
        return solve(stage, state, scenario)

    monkeypatch.setattr(StageSolver, "solve", watched)
    train(names["METHOD"])
    assert solved[:2] == [True, True]
    solved.clear()
    train(variant("", Rules(sample=lambda _: [[0, 0, 0]])))
    assert solved[:2] == [False, False]


def test_a_sampling_rule_that_returns_no_path_is_refused(train):
    with pytest.raises(ValueError, match="from 0 to under"):
        train(variant("", Rules(sample=lambda _: [[0, 0, 99]])))


def test_a_selection_rule_decides_the_cuts_that_are_kept(train):
    rules = None, level_one, lambda cuts: [-1], lambda cuts: []
    kept = [len(train(variant("", Rules(select=rule))).policy["cuts_0"]) for rule in rules]
    assert kept[0] > kept[1] > 1 and kept[2:] == [1, 0]


def test_a_stopping_rule_ends_the_run_and_sees_the_users_units(train):
    seen = []
    outcome = train(variant("", Rules(stop=lambda now: seen.append(now) or now.number == 3)))
    assert (outcome.status, outcome.details["iterations"]) == ("feasible", 3)
    assert [now.number for now in seen] == [1, 2, 3]
    assert outcome.lower_bound / 2 < seen[-1].lower_bound <= outcome.lower_bound


def test_training_draws_a_rare_scenario():
    paths = Chain([np.array([[1e-9, 0.5, 0.5]])], [np.zeros(3, int)]).endless(0)
    assert [0] in [next(paths) for _ in range(60)]
