import time
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from hedgehaul.solver.choice import open_session, resolve
from hedgehaul.solver.solution import SolverUnavailable


def diet(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 10))
    model.need = pyo.Constraint(expr=model.x[0] + model.x[1] + 1 >= 5)
    model.cap = pyo.Constraint(expr=(1, model.x[0], 3))
    sign = 1 if sense == pyo.minimize else -1
    model.cost = pyo.Objective(expr=sign * (2 * model.x[0] + 5 * model.x[1] + 7), sense=sense)
    return model


def market_split(rows=5, columns=45):
    """Easy to satisfy, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), within=pyo.Binary)
    model.miss = pyo.Var(range(rows), [1, -1], bounds=(0, None))
    model.split = pyo.Constraint(
        range(rows),
        rule=lambda m, i: (
            sum(int(w) * m.x[j] for j, w in enumerate(weights[i])) + m.miss[i, 1] - m.miss[i, -1]
            == int(weights[i].sum() // 2)
        ),
    )
    model.cost = pyo.Objective(expr=sum(model.miss.values()) + 10)
    return model


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_duals_are_the_objectives_rate_of_change_in_either_sense(solver, sense, sign):
    model = diet(sense)
    session = open_session(model, solver)
    assert session.solve() == ("optimal", pytest.approx(sign * 18), pytest.approx(sign * 18))
    assert session.values()[session.columns(model.x)] == pytest.approx([3, 1])
    assert session.row_values() == pytest.approx([4, 3])
    assert session.duals() == pytest.approx([sign * 5, sign * -3])


def test_fixed_columns_and_empty_rows_survive_to_be_changed(solver):
    model = diet()
    model.x[0].fix(1)
    model.unused = pyo.Var(bounds=(0, 1))
    model.empty = pyo.Constraint(expr=0 * model.x[1] <= 2)
    session = open_session(model, solver)
    assert model.x[0].fixed
    assert (session.column_count, session.row_count) == (3, 3)
    assert session.solve().objective == pytest.approx(24)
    assert session.reduced_costs()[0] + session.duals()[1] == pytest.approx(-3)
    session.set_bounds(session.columns(model.x[0]), 2, 2)
    assert session.solve().objective == pytest.approx(21)
    session.set_coefficient(session.rows(model.empty)[0], 1, 2.0)
    assert session.solve().status == "infeasible"


def test_a_model_can_grow_and_lose_rows_after_loading(solver):
    model = diet()
    session = open_session(model, solver)
    model.more = pyo.Block()
    model.more.y = pyo.Var(within=pyo.Integers, bounds=(0, 9))
    model.more.tie = pyo.Constraint(expr=model.x[1] == 2 * model.more.y)
    session.load(model.more)
    assert session.solve().objective == pytest.approx(21)
    session.delete_rows(session.rows(model.need))
    assert session.rows(model.more.tie).tolist() == [1]
    assert session.solve().objective == pytest.approx(9)


def test_a_relaxed_milp_gives_duals_and_can_be_made_integer_again(solver):
    model = diet()
    session = open_session(model, solver)
    session.set_row_bounds(session.rows(model.need), 4.5, np.inf)
    for _ in range(2):
        session.set_integer([0, 1], True)
        session.set_start([0, 1], [1, 9])
        assert session.solve().objective == pytest.approx(23)
        assert session.incumbents()[0] == pytest.approx([3, 2])
        session.set_integer([0, 1], False)
        assert session.solve().objective == pytest.approx(20.5)
        assert session.duals()[0] == pytest.approx(5)


@pytest.mark.parametrize("seed", range(5))
def test_warm_changes_agree_with_a_cold_independent_solve(solver, seed):
    rng = np.random.default_rng(seed)
    matrix, costs = rng.uniform(0, 1, (4, 6)), rng.uniform(1, 2, 6)
    session = open_session(None, solver)
    session.add_columns(costs[:5], 0, np.inf)
    session.add_rows(matrix[:, :5], 1, np.inf)
    session.add_columns(costs[5:], 0, np.inf, matrix[:, 5:])
    for step in range(6):
        matrix = np.vstack([matrix[1:], rng.uniform(0, 1, 6)])
        needs, costs = rng.uniform(1, 2, 4), rng.uniform(1, 2, 6)
        session.delete_rows([0])
        session.add_rows(matrix[-1:], 0, np.inf)
        session.set_row_bounds(range(4), needs, np.inf)
        session.set_costs(range(6), costs)
        if step == 3:
            session.restart()
        reference = linprog(costs, -matrix, -needs)
        assert session.solve().objective == pytest.approx(reference.fun)
        assert session.duals() == pytest.approx(-reference.ineqlin.marginals, abs=1e-7)
        session.set_basis(session.basis())
        assert session.solve().objective == pytest.approx(reference.fun)


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_and_unbounded_are_told_apart(solver, integer):
    session = open_session(None, solver)
    session.add_columns([-1, 0, 0], 0, np.inf)
    session.set_integer([0, 1], integer)
    session.add_rows([[0, 1, 1], [0, 1, 1]], [2, 0], [np.inf, 3])
    assert session.solve() == ("unbounded", None, None)
    session.set_row_bounds([1], 0, 1)
    assert session.solve() == ("infeasible", None, None)


def test_a_model_without_columns_is_its_constant(solver):
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=3)
    session = open_session(model, solver)
    assert session.solve() == ("optimal", 3, 3)
    assert len(session.values()) == 0


def test_a_milp_cut_short_gives_its_dual_bound_and_not_its_incumbent(solver):
    session = open_session(market_split(), solver)
    session.configure(node_limit=20)
    status, objective, bound = session.solve()
    assert status == "limit"
    assert bound == pytest.approx(10)
    assert objective > 10.5
    found = [10 + values[45:].sum() for values in session.incumbents()]
    assert found[0] == pytest.approx(objective)
    assert found == sorted(found)


def test_a_solve_with_no_time_claims_no_wrong_bound(solver):
    model = market_split()
    model.cost.expr -= 100
    status, _, bound = open_session(model, solver).solve(time_limit=0)
    assert status == "limit"
    assert bound is None or bound <= -90


def test_each_solve_has_its_own_time_limit(solver):
    model = market_split()
    session = open_session(model, solver)
    for _ in range(2):
        started = time.perf_counter()
        assert session.solve(time_limit=0.4).status == "limit"
        assert time.perf_counter() - started > 0.3
    session.set_integer(session.columns(model.x), False)
    session.restart()
    assert session.solve(time_limit=0.4).status == "optimal"


def test_an_interrupt_ends_a_milp(solver):
    session = open_session(market_split(), solver)
    session.interrupt = lambda: True
    assert session.solve().status == "limit"


def test_sessions_with_different_thread_counts_share_a_process(solver):
    sessions = [open_session(diet(), solver, threads) for threads in (1, 2, 1)]
    assert [s.solve().objective for s in sessions * 2] == pytest.approx([18] * 6)


@pytest.mark.skipif(find_spec("cplex") is None or resolve("auto") == "cplex", reason="no size cap")
def test_the_cplex_size_cap_names_the_size_and_the_remedy():
    session = open_session(None, "cplex")
    session.add_columns(np.ones(1200), 0, 1)
    with pytest.raises(SolverUnavailable, match=r"1,200 columns.*highs"):
        session.solve()
