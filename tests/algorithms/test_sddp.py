import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.crew import stratified_paths
from hedgehaul.algorithms.sddp.envelope import Envelope
from hedgehaul.algorithms.sddp.program import compile_stage
from hedgehaul.algorithms.sddp.risk import Risk
from hedgehaul.algorithms.sddp.stage import StageSolver
from hedgehaul.solver.solution import SolverError


@pytest.fixture
def store(solver):
    """A store of 1,000 units that buys at 1 up to the design, or at 3, to meet 0 or 100."""
    model = pyo.ConcreteModel()
    model.incoming, model.noise = pyo.Var([0]), pyo.Var([0])
    model.outgoing = pyo.Var([0], bounds=(0, 1000))
    model.action = pyo.Var([0, 1], domain=pyo.NonNegativeReals)
    bought = model.action[0] + model.action[1]
    model.balance = pyo.Constraint(
        expr=model.outgoing[0] == model.incoming[0] + bought - model.noise[0]
    )
    model.cost = pyo.Objective(expr=model.action[0] + 3 * model.action[1] + model.outgoing[0] / 2)
    program = compile_stage(
        model, csr_array([[1.0], [0.0]]), np.array([[0.0], [100.0]]), np.array([0.25, 0.75])
    )
    return StageSolver(program, Context(solver), 0.0)


def _cost(stock, limit):
    short = max(100 - stock, 0)
    busy = min(short, limit) + 3 * max(short - limit, 0) + max(stock - 100, 0) / 2
    return 0.25 * stock / 2 + 0.75 * busy


def test_a_cut_touches_the_cost_and_lies_under_it(store):
    points = np.random.default_rng(0).uniform(0, 150, (15, 2))
    costs = np.array([_cost(*point) for point in points])
    for point, cost in zip(points, costs, strict=True):
        store.set_design(point[1:])
        value, cut, _ = store.expectation(point[:1])
        assert value == pytest.approx(cost) == cut[0] + cut[1:] @ point
        assert (cut[0] + points @ cut[1:] <= costs + 1e-7).all()


def test_a_state_just_outside_is_recovered_with_a_valid_cut(store):
    store.set_design(np.array([20.0]))
    value, cut, _ = store.expectation(np.array([1000.0002]))
    assert value == pytest.approx(_cost(1000, 20), abs=0.01)
    for stock in (0, 500, 1000):
        assert cut @ [1, stock, 20] <= _cost(stock, 20) + 1e-7
    with pytest.raises(SolverError, match="infeasible"):
        store.expectation(np.array([1001.0]))


def test_an_envelope_is_exact_for_the_cuts_that_it_keeps(solver):
    random, session = np.random.default_rng(1), Context(solver).session(None)
    session.add_columns([0.0, 0.0, 1.0], [-2, -2, -99], [2, 2, np.inf])
    envelope = Envelope(session, 2, np.array([0, 1], dtype=np.int32), 1, capacity=40)
    for _ in range(30):
        points = random.uniform(-2, 2, (5, 3))
        envelope.add(np.column_stack([-(points**2).sum(axis=1), 2 * points]))
        envelope.set_design(design := random.uniform(-1, 1, 1))
        least = envelope.solve().objective
        cuts = envelope.cuts_at(design)
        assert least == pytest.approx((cuts[:, 0] + cuts[:, 1:] @ envelope.values[:2]).max())
        assert least <= design[0] ** 2 + 1e-9
        envelope.mark(session.duals())
        envelope.unload(idle=1)
    assert session.row_count < len(envelope.cuts()) <= 45


def test_stratified_paths_give_each_scenario_its_share():
    weights = [np.array([0.1, 0.6, 0.3]), np.array([0.5, 0.5])]
    paths = stratified_paths(weights, 1000, np.random.default_rng(0))
    assert np.bincount(paths[:, 0]).tolist() == [100, 600, 300]
    assert abs(np.corrcoef(paths.T)[0, 1]) < 0.1


def test_cvar_is_the_mean_of_the_tail():
    costs, weights = np.array([40.0, 10.0, 20.0]), np.array([0.1, 0.5, 0.4])
    assert Risk(1.0, 0.8).of(costs, weights) == pytest.approx(30)
    assert Risk(0.5, 0.8).of(costs, weights) == pytest.approx((17 + 30) / 2)
