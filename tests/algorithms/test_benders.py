"""The two-stage engine, against extensive forms that are written and solved without it."""

import itertools
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.decomposition import Decomposition
from hedgehaul.algorithms.benders.program import Oracle, Recourse, Stage, TwoStage, Varying
from hedgehaul.algorithms.benders.risk import MEAN, CVaR, Semideviation, measured
from hedgehaul.algorithms.benders.rules import L_SHAPED, Rules, runs_of
from hedgehaul.algorithms.benders.solve import benders, extensive
from hedgehaul.algorithms.benders.trust_region import TrustRegion
from hedgehaul.algorithms.benders.valuation import recourse_costs
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.solver.choice import open_session

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 12))
INF = np.inf
VARIANTS = [
    Rules(),
    L_SHAPED,
    Rules(group=runs_of(2), tree=False),
    Rules(group=runs_of(1), trust_region=False, tree=True),
    Rules(sample=lambda given: [0, 0, 1], select=lambda cuts: cuts.idle < 3),
]


def stage(costs, matrix, row_lower, row_upper, lower=0.0, upper=INF, integer=False):
    costs = np.array(costs, dtype=float)
    matrix = np.array(matrix, dtype=float).reshape(-1, len(costs))
    ends = (np.zeros(len(costs)) + lower, np.zeros(len(costs)) + upper)
    rows = (np.zeros(len(matrix)) + row_lower, np.zeros(len(matrix)) + row_upper)
    return Stage(costs, *ends, np.zeros(len(costs), bool) | integer, csr_array(matrix), *rows)


def random_program(seed):
    """Often without complete recourse, with free columns, and with every kind of varying number."""
    random = np.random.default_rng(seed)

    def numbers(low, high, *shape, density=1.0):
        return (random.integers(low, high + 1, shape) * (random.random(shape) < density)) * 1.0

    kind, width = random.choice(["real", "binary", "mixed"]), random.integers(2, 5)
    whole = {"real": False, "binary": True, "mixed": random.random(width) < 0.6}[kind]
    whole = np.zeros(width, bool) | whole
    lower = np.where(~whole & (random.random(width) < 0.2), -INF, 0.0)
    upper = np.where(whole, 1 if kind == "binary" else 6, random.choice([INF, INF, 9.0], width))
    rows = random.integers(0, 2)
    first = stage(numbers(-3, 6, width), numbers(-1, 3, rows, width), -INF, 7, lower, upper, whole)
    integer_recourse = random.random() < (0.7 if kind == "binary" else 0.15)

    parts = []
    for count in random.integers(2, 4, random.integers(1, 3)):
        height, own = random.integers(2, 4), random.integers(2, 5)
        penalised = np.eye(height)[:, random.random(height) < 0.7]
        matrix = np.hstack([numbers(-2, 4, height, own, density=0.7), penalised, -penalised])
        extra = 2 * penalised.shape[1]
        integer = np.append(random.random(own) < 0.7 * integer_recourse, np.zeros(extra, bool))
        costs = np.append(numbers(-2, 8, own), numbers(5, 20, extra))
        limits = np.append(random.choice([4.0, 7.0, INF], own), np.full(extra, INF))
        limits[integer] = 4.0
        sense = random.integers(0, 4, height)
        ends = np.array([0, 0, -INF, 0])[sense], np.array([INF, 0, 0, 3])[sense]
        at = np.array([0])
        choices = {
            "cost": Varying(numbers(-1, 9, count, 1), columns=at),
            "lower": Varying(numbers(-2, 1, count, 1), columns=at + 1),
            "upper": Varying(numbers(1, 5, count, 1), columns=at + 1),
            "matrix": Varying(numbers(-1, 4, count, 1), at + 1, at),
            "technology": Varying(numbers(-3, 3, count, 2), np.array([0, 0]), np.array([0, 1])),
        }
        varying = {name: v for name, v in choices.items() if random.random() < 0.3}
        varying["rhs"] = Varying(numbers(-2, 9, count, height) / 2, np.arange(height))
        links = csr_array(numbers(-3, 3, height, width, density=0.6))
        second = stage(costs, matrix, *ends, 0.0, limits, integer)
        parts.append(Recourse(second, links, random.random(count) + 0.05, varying))
    total = sum(part.probabilities.sum() for part in parts)
    parts = [replace(part, probabilities=part.probabilities / total) for part in parts]
    risk = [MEAN, MEAN, CVaR(0.6, 0.7), CVaR(0.95, 0.5), Semideviation(0.8)][random.integers(5)]
    return TwoStage(first, tuple(parts), float(random.integers(-5, 5))), risk


def scenarios(program):
    for part in program.recourse:
        for k in range(len(part)):
            own = part.stage
            one = {
                "cost": own.costs.copy(),
                "lower": own.lower.copy(),
                "upper": own.upper.copy(),
                "matrix": own.matrix.toarray(),
                "technology": part.technology.toarray(),
                "rhs": np.zeros(len(own.row_lower)),
            }
            for kind, (values, rows, columns) in part.varying.items():
                one[kind][tuple(p for p in (rows, columns) if len(p))] = values[k]
            yield own, one


def optimum(program, risk=MEAN, x=None):
    """Columns: the first stage, a threshold, then each scenario's own and its excess."""
    first, chances, every = program.first, program.probabilities, list(scenarios(program))
    width = len(first.costs)
    starts = np.cumsum([width + 1, *(len(own.costs) + 1 for own, _ in every)])
    total = starts[-1]

    def padded(block, start=0):
        block = np.atleast_2d(block)
        return np.pad(block, ((0, 0), (start, total - start - block.shape[1])))

    rows = [(padded(first.matrix.toarray()), first.row_lower, first.row_upper)]
    lower, upper = ([first.lower], [first.upper]) if x is None else ([x], [x])
    lower, upper, whole = [*lower, [-INF]], [*upper, [INF]], [first.integer, [0]]
    threshold, mean, excess = padded([1.0], width), 0.0, 0.0
    for (own, one), start, chance in zip(every, starts, chances, strict=False):
        matrix = padded(one["technology"]) + padded(one["matrix"], start)
        rows.append((matrix, own.row_lower + one["rhs"], own.row_upper + one["rhs"]))
        cost, over = padded(one["cost"], start), padded([1.0], start + len(own.costs))
        if risk is not MEAN:
            rows.append((over + threshold - cost, 0, INF))
        mean, excess = mean + chance * cost, excess + chance * over
        lower += [one["lower"], [0]]
        upper += [one["upper"], [INF]]
        whole += [own.integer, [0]]
    if isinstance(risk, CVaR):
        mean = (1 - risk.weight) * mean + risk.weight * (threshold + excess / (1 - risk.level))
    elif isinstance(risk, Semideviation):
        rows.append((threshold - mean, 0, 0))
        mean = mean + risk.weight * excess

    def solved(costs, integer=True):
        return milp(
            costs,
            constraints=[LinearConstraint(*row) for row in rows if len(row[0])],
            integrality=np.concatenate(whole) * integer,
            bounds=Bounds(np.concatenate(lower), np.concatenate(upper)),
            options={"mip_rel_gap": 0, "presolve": False},
        )

    costs = (padded(first.costs) + mean)[0]
    if solved(0 * costs).status == 2:
        return INF
    return program.constant + solved(costs).fun if solved(costs, False).status == 0 else -INF


def assert_right(result, program, risk, value, exact=True):
    if np.isinf(value):
        allowed = ["infeasible" if value > 0 else "unbounded", *["feasible"] * (not exact)]
        assert result.status in allowed and result.x is None
        return
    slack = 2e-5 * max(abs(value), 1)
    assert result.lower <= value + slack and result.upper >= value - slack
    if exact:
        assert result.status == "optimal", result.message
        assert result.upper == pytest.approx(value, abs=slack)
    if result.x is not None:
        assert optimum(program, risk, result.x) == pytest.approx(result.upper, abs=slack)


@cache
def solved_program(seed):
    program, risk = random_program(seed)
    return program, risk, optimum(program, risk)


def test_random_programs_have_the_optimum_of_their_extensive_form(solver):
    values = [solved_program(seed)[2] for seed in range(max(DRAWS, 12))]
    seeds = {"highs": range(DRAWS), "cplex": range(0, DRAWS, 3), "gurobi": range(1, DRAWS, 3)}
    for seed in sorted({*seeds[solver], values.index(INF), values.index(-INF)}):
        program, risk, value = solved_program(seed)
        exact = not program.integer_recourse or program.binary.all()
        print("seed", seed)  # Shown if it fails.
        for rules in (VARIANTS[0], VARIANTS[1 + seed % 4]):
            context = Context(solver, time_limit=60, gap=1e-7, threads=1 + seed % 2)
            assert_right(benders(program, context, rules, risk), program, risk, value, exact)
            for _, lower, upper in context.trace if np.isfinite(value) else ():
                assert lower is None or lower <= value + 1e-4
                assert upper is None or upper >= value - 1e-4
        assert_right(extensive(program, Context(solver, gap=1e-7), risk), program, risk, value)


def newsvendor(demands, price=3.0):
    """Buy at 1, and sell no more than was bought or is wanted. Its first master is unbounded."""
    demands = np.array(demands, dtype=float)
    sell = stage([-price], [[1], [1]], -INF, 0)
    varying = {"rhs": Varying(demands[:, None], np.array([1]))}
    chances = np.full(len(demands), 1 / len(demands))
    recourse = Recourse(sell, csr_array([[-1.0], [0.0]]), chances, varying)
    return TwoStage(stage([1], [], 0, 0), (recourse,))


@pytest.mark.parametrize("rules", [Rules(), L_SHAPED])
def test_a_newsvendor_orders_the_critical_quantile_and_few_lps_are_solved(rules, solver):
    demands = np.random.default_rng(0).permutation(30_001) + 1.0
    result = benders(newsvendor(demands), Context(solver, gap=0, threads=2), rules)
    assert (result.status, result.x) == ("optimal", pytest.approx([20_001], abs=1))
    assert result.upper == pytest.approx(20_001 - 3 * np.minimum(demands, 20_001).mean(), rel=1e-8)
    assert result.counts["lps"] < 1000


def test_bunching_gives_each_scenario_its_own_cost():
    random = np.random.default_rng(1)
    supply = np.kron(np.eye(3), np.ones(3))
    matrix = np.vstack([supply, np.tile(np.eye(3), 3)])
    ship = stage(random.integers(1, 4, 9), matrix, [-INF] * 3 + [0] * 3, 0)
    varying = {"rhs": Varying(random.integers(0, 6, (300, 3)) * 1.0, np.arange(3, 6))}
    part = Recourse(ship, csr_array(-np.eye(6, 3)), np.full(300, 1 / 300), varying)
    program, x = TwoStage(stage([0, 0, 0], [], 0, 0), (part,)), np.array([3.0, 4.0, 5.0])
    costs = recourse_costs(program, x, Context()).upper
    few = [program.take(np.arange(k, k + 100), np.full(100, 0.01)) for k in (0, 100, 200)]
    alone = np.concatenate([recourse_costs(one, x, Context()).upper for one in few])
    assert costs == pytest.approx(alone) and 0 < np.isinf(costs).sum() < 100


def test_a_scenario_without_probability_must_still_be_feasible():
    cover = stage([0], [[1]], 0, INF, upper=0)
    varying = {"rhs": Varying(np.array([[2.0], [9.0]]), np.array([0]))}
    part = Recourse(cover, csr_array([[1.0]]), np.array([1.0, 0.0]), varying)
    for solve, risk in itertools.product((benders, extensive), (MEAN, CVaR(0.5, 0.5))):
        assert solve(TwoStage(stage([1], [], 0, 0), (part,)), Context(), risk=risk).upper == 9


def test_risk_measures_have_their_textbook_values():
    costs, chances = np.array([10.0, 0.0, 4.0]), np.array([0.1, 0.5, 0.4])
    assert measured(MEAN, costs, chances) == pytest.approx(2.6)
    assert measured(CVaR(1, 0.8), costs, chances) == pytest.approx(7)
    assert measured(Semideviation(0.5), costs, chances) == pytest.approx(2.6 + 0.5 * 1.3)


def facilities(seed=0, sites=5, towns=6, count=6):
    """Open sites, then assign whole towns to them within their capacities."""
    random = np.random.default_rng(seed)
    loads = np.kron(np.eye(sites), random.integers(3, 9, towns))
    matrix = np.block([[loads, np.zeros((sites, towns))], [np.tile(np.eye(towns), sites + 1)]])
    costs = np.append(random.integers(1, 20, sites * towns), np.full(towns, 60))
    assign = stage(costs, matrix, [-INF] * sites + [0] * towns, 0, upper=1, integer=True)
    varying = {
        "rhs": Varying((random.random((count, towns)) < 0.7) * 1.0, sites + np.arange(towns))
    }
    links = csr_array(-11 * np.eye(sites + towns, sites))
    part = Recourse(assign, links, np.full(count, 1 / count), varying)
    return TwoStage(stage(random.integers(10, 30, sites), [], 0, 0, upper=1, integer=True), (part,))


def test_integer_cuts_close_the_gap_that_lp_cuts_leave():
    program = facilities()
    value, result = optimum(program), benders(program, Context(gap=0))
    assert optimum(program.with_relaxed_recourse()) < value - 1
    assert (result.lower, result.upper) == pytest.approx((value, value))
    assert 0 < result.counts["milps"] < 6 * 2**5 / 3


def test_a_stopped_run_goes_on_from_its_checkpoint(tmp_path, caplog):
    program, file = facilities(1).with_relaxed_recourse(), tmp_path / "cuts"
    program = replace(program, first=program.first.relaxed())
    whole = benders(program, Context(gap=0))
    steps = int(whole.counts["iterations"]) - 2
    rules = Rules(stop=lambda now: now.number >= steps)
    first = benders(program, Context(gap=0, checkpoint=file), rules)
    assert (first.status, first.counts["iterations"]) == ("feasible", steps)
    again = benders(program, Context(gap=0, checkpoint=file))
    assert again.upper == pytest.approx(whole.upper)
    assert again.counts["iterations"] < whole.counts["iterations"] - 1

    other = benders(program, Context(gap=0, checkpoint=file), risk=CVaR(0.5, 0.5))
    assert other.upper == pytest.approx(optimum(program, CVaR(0.5, 0.5)))
    assert "another instance" in caplog.text and (tmp_path / "cuts.unused1").exists()


@pytest.mark.parametrize("ticks", [0, 2, 30, 90, 150, 400])
def test_bounds_hold_wherever_time_runs_out(ticks, monkeypatch):
    program, clock = facilities(2), itertools.count()
    value = optimum(program)
    monkeypatch.setattr(Context, "elapsed", property(lambda _: float(next(clock))))
    result = benders(program, Context(time_limit=ticks))
    assert result.status == "limit" or result.upper == pytest.approx(value, rel=1e-4)
    assert result.lower <= value + 1e-6 and result.upper >= value - 1e-6


@pytest.mark.parametrize("rules", [Rules(group=lambda _: [0]), Rules(sample=lambda _: [7.5])])
def test_a_rule_that_returns_nonsense_is_told_so(rules):
    with pytest.raises(ValueError, match="rule must"):
        benders(newsvendor([1, 2, 3]), Context(), rules)


def test_a_session_goes_back_to_a_basis(solver):
    """Every split of 1 is optimal, so the answer shows where the solve began."""
    session = open_session(None, solver)
    session.configure(presolve=False)
    session.add_columns([1.0, 2.0], 0, INF)
    session.add_rows([[1.0, 1.0]], 1, 1)
    bases = []
    for costs in ([1, 2], [2, 1]):
        session.set_costs([0, 1], costs)
        session.solve()
        bases.append(session.basis())
    session.set_costs([0, 1], 1)
    for basis, expected in zip(bases, ([1, 0], [0, 1]), strict=True):
        session.set_basis(basis)
        session.solve()
        assert session.values() == pytest.approx(expected)


@pytest.mark.parametrize("solve", [benders, extensive])
def test_a_huge_limit_that_binds_is_kept(solve):
    """One unit must be made, and each further one earns 2, up to a billion."""
    make = stage([1], [[1]], 1, INF, upper=1e9)
    sell = Recourse(stage([-3], [[1]], -INF, 0), csr_array([[-1.0]]), np.ones(1))
    result = solve(TwoStage(make, (sell,)), Context())
    assert (result.status, result.upper) == ("optimal", pytest.approx(-2e9))


@pytest.mark.parametrize("risk", [MEAN, CVaR(0.5, 0.5)])
def test_a_big_m_on_a_sale_is_as_good_as_a_tight_one(risk, solver):
    def shop(room):
        (part,) = newsvendor([5, 10, 40]).recourse
        part = replace(part, technology=csr_array([[-room, -room], [0, 0]]))
        return TwoStage(stage([21, 20], [], 0, 0, upper=1, integer=True), (part,))

    for solve in (benders, extensive):
        result = solve(shop(1e13), Context(solver, gap=0), risk=risk)
        assert (result.status, result.upper) == ("optimal", pytest.approx(optimum(shop(50), risk)))


def test_a_point_that_ran_out_of_time_is_solved_when_it_comes_again():
    context = Context(time_limit=0)
    program = random_program(0)[0].with_relaxed_recourse()
    state, x = Decomposition(program, MEAN, Rules(), context), np.zeros(len(program.first.costs))
    with pytest.raises(OutOfTime):
        state.visit(x)
    context.time_limit = INF
    assert not state.seen(x)
    assert state.visit(x) == Decomposition(program, MEAN, Rules(), context).visit(x)


def test_a_tiny_box_around_a_large_point_proves_no_bound():
    first = stage([1], [], [], [], upper=2e7)
    second = Recourse(stage([-3], [[1]], -INF, 0), csr_array([[-1.0]]), np.ones(1))
    state = Decomposition(TwoStage(first, (second,)), MEAN, Rules(), Context())
    state.radius = 1.2e-5
    assert (1e7 + state.radius) - 1e7 < state.radius * (1 - 1e-6)
    TrustRegion(state, np.array([1e7]), 0.0, lambda: False).minimise(1e-6)
    assert state.lower == pytest.approx(-4e7)


def test_the_master_leaves_a_steep_cut_whose_dual_has_the_wrong_sign():
    """Rare scenarios make a penalty count in full, beside which the other slopes are tiny."""
    first = stage([-3, -2], [[1, 1]], -INF, 20, lower=[-INF, -3], upper=[6, INF])
    matrix = np.hstack([[[2, 1, 3], [3, 2, 3], [-3, -1, -3]], np.eye(3), -np.eye(3)])
    costs, upper = [7, -1, 5] + [1e9] * 6, [10] * 3 + [INF] * 6
    second = stage(costs, matrix, [-INF, 0, -INF], [0, INF, 0], upper=upper)
    sides = np.array([[1, -2, -3, -4, 12, -4], [1, 12, 3, 3, 5, 11], [0, 2, 10, 12, 5, 7]]).T / 2
    links = np.array([[1.0, -1, -1, -3, -2, 3]]).T
    varying = {"rhs": Varying(sides, np.arange(3))}
    varying["technology"] = Varying(links, np.array([0]), np.array([0]))
    chances = np.array([3.482896e-3, 1.068093e-7, 0.1008973, 0.7194441, 0.1761756, 1.665106e-8])
    part = Recourse(second, csr_array([[0.0, 3], [3, 0], [0, 0]]), chances / chances.sum(), varying)
    rules = Rules(group=runs_of(2), trust_region=False)
    found = benders(TwoStage(first, (part,)), Context(gap=1e-6), rules)
    assert found.status == "optimal"
    assert found.lower == pytest.approx(-10.973315, rel=1e-5)


def test_a_pure_cvar_is_bounded_though_a_scenario_outside_its_tail_is_not():
    sell = stage([0.0], [[1.0]], 0, INF)
    prices = Varying(np.array([[-1.0], [3.0]]), columns=np.array([0]))
    wanted = Varying(np.array([[4.0], [4.0]]), rows=np.array([0]))
    recourse = Recourse(sell, csr_array([[1.0]]), np.full(2, 0.5), {"cost": prices, "rhs": wanted})
    program = TwoStage(stage([1.0], [], 0, 0, upper=9), (recourse,))
    for solve in (benders, extensive):
        assert solve(program, Context(), risk=CVaR(1, 0.5)).upper == pytest.approx(4)
        assert solve(program, Context(), risk=CVaR(0.9, 0.5)).status == "unbounded"


@pytest.mark.parametrize("risk", [MEAN, CVaR(0.7, 0.6)])
@pytest.mark.parametrize("searched", [True, False])
def test_an_oracle_stands_for_the_second_stage(risk, searched, monkeypatch):
    """Whole orders of three goods share a budget, and each unit short costs 9."""
    if not searched:
        monkeypatch.setattr("hedgehaul.algorithms.benders.phases._MOST_TO_SEARCH", 0)
    wanted, chances = np.random.default_rng(0).uniform(0, 5, (7, 3)), np.full(7, 1 / 7)
    first = stage([1, 2, 3], [[2, 3, 2]], -INF, 14.5, upper=5, integer=True)

    def cost(scenario, x):
        return 9 * (wanted[scenario] - x).clip(0).sum(), -9.0 * (wanted[scenario] > x)

    def total(x):
        return first.costs @ x + measured(
            risk, np.array([cost(k, x)[0] for k in range(7)]), chances
        )

    orders = map(np.array, itertools.product(range(6), repeat=3))
    least = min(total(x) for x in orders if x @ [2, 3, 2] <= 14)
    program = TwoStage(first, (), oracle=Oracle(chances, np.arange(3), cost, [wanted]))
    found = benders(program, Context(threads=2), risk=risk)
    assert found.upper == pytest.approx(total(found.x))
    assert (found.x % 1 == 0).all() and found.x @ [2, 3, 2] <= 14
    assert found.lower <= least + 1e-9 <= found.upper + 2e-9
    assert found.status == ("optimal" if searched else "feasible")
    assert searched or "too large to search" in found.message
