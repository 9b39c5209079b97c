"""The extensive form: the first stage and every scenario's second stage in one model."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.numerics import BigM, Point, largest_effects, solve_milp
from hedgehaul.algorithms.benders.program import Recourse, Stage, TwoStage, joined
from hedgehaul.algorithms.benders.risk import CVaR, Mean, Risk, Semideviation
from hedgehaul.algorithms.context import Context
from hedgehaul.solver.solution import Floats


def nonzeros(program: TwoStage) -> int:
    """About how many entries, columns and rows its extensive form has."""
    return program.first.matrix.nnz + sum(
        len(part) * (part.stage.matrix.nnz + part.technology.nnz + sum(part.stage.matrix.shape))
        for part in program.recourse
    )


def solve_as_one(
    program: TwoStage,
    risk: Risk,
    context: Context,
    start: Floats | None = None,
    relax: bool = False,
) -> Point:
    """Of a scaled program, or its relaxation. The point's values are those of the first stage."""
    if context.expired:
        return Point("limit")
    # The likeliest scenario keeps its costs, which would else fall under the solver's tolerance.
    weight = 1 / program.probabilities.max()
    model = _model(program, risk)
    big = BigM(replace(model, costs=weight * model.costs), program.no_limit)
    session = big.stage.load(context.session(None))
    session.add_columns([weight * program.constant], 1.0, 1.0, names=["constant"])
    big.add_slacks(session)
    model = model.relaxed() if relax else model
    if model.integer.any():
        session.set_integer(np.flatnonzero(model.integer), True)
    if start is not None:
        session.set_start(np.arange(len(start)), start)
    effects = largest_effects(model.integer, model.costs, model.matrix)
    point = solve_milp(
        session,
        (model.lower, model.upper),
        effects,
        context,
        context.gap,
        big=None if relax else big,
    )
    first = point.values[: len(program.first.costs)]
    return Point(point.status, point.objective / weight, point.bound / weight, first)


def _model(program: TwoStage, risk: Risk) -> Stage:
    first = program.first
    copies, links = zip(*map(_copies, program.recourse), strict=True)
    own = sparse.block_diag([stage.matrix for stage in copies])
    widths = np.concatenate([np.full(len(p), len(p.stage.costs)) for p in program.recourse])
    costs = np.concatenate([stage.costs for stage in copies])
    matrix = sparse.block_array([[first.matrix, None], [sparse.vstack(links), own]])
    weighted = np.concatenate([first.costs, np.repeat(program.probabilities, widths) * costs])
    model = replace(joined([first, *copies], matrix), costs=weighted)
    if isinstance(risk, Mean):
        return model
    places = len(first.costs) + np.arange(len(costs)), np.append(0, widths.cumsum())
    by_scenario = csr_array((costs, *places), shape=(len(widths), len(model.costs)))
    return _with_risk(model, risk, by_scenario, program.probabilities)


def _copies(part: Recourse) -> tuple[Stage, csr_array]:
    """Every scenario's second stage as one, and their technology matrices, one above the other."""
    count, (height, width) = len(part), part.stage.matrix.shape
    matrix = csr_array(sparse.kron(sparse.eye_array(count), part.fixed("matrix"), format="csr"))
    links = csr_array(sparse.kron(np.ones((count, 1)), part.fixed("technology"), format="csr"))
    shifts, scenario = np.zeros((count, height)), np.arange(count)[:, None]
    if (v := part.varying.get("rhs")) is not None:
        shifts[:, v.rows] = v.values
    if (v := part.varying.get("matrix")) is not None:
        places = (scenario * height + v.rows).ravel(), (scenario * width + v.columns).ravel()
        matrix = matrix + csr_array((v.values.ravel(), places), shape=matrix.shape)
    if (v := part.varying.get("technology")) is not None:
        places = (scenario * height + v.rows).ravel(), np.tile(v.columns, count)
        links = links + csr_array((v.values.ravel(), places), shape=links.shape)
    stage = Stage(
        part.by_scenario("cost").ravel(),
        part.by_scenario("lower").ravel(),
        part.by_scenario("upper").ravel(),
        np.tile(part.stage.integer, count),
        matrix,
        (part.stage.row_lower + shifts).ravel(),
        (part.stage.row_upper + shifts).ravel(),
    )
    return stage, links


def _with_risk(model: Stage, risk: Risk, costs: csr_array, probabilities: Floats) -> Stage:
    """Adds a threshold, and each scenario's excess over it. `costs[scenario]` gives its cost.

    See Rockafellar and Uryasev, "Optimization of conditional value-at-risk", Journal of Risk 2(3),
    2000. For the semideviation the threshold is the mean.
    """
    count, mean = len(probabilities), probabilities @ costs
    excess = sparse.hstack([-costs, np.ones((count, 1)), sparse.eye_array(count)])
    blocks = [sparse.hstack([model.matrix, csr_array((len(model.row_lower), 1 + count))]), excess]
    row_upper = np.full(count, np.inf)
    if isinstance(risk, CVaR):
        own = model.costs - risk.weight * mean
        added = risk.weight * np.append(1.0, probabilities / (1 - risk.level))
    elif isinstance(risk, Semideviation):
        own, added = model.costs, risk.weight * np.append(0.0, probabilities)
        blocks.append(csr_array(np.concatenate([mean, [-1.0], np.zeros(count)])[None]))
        row_upper = np.append(row_upper, 0.0)
    else:
        raise ValueError("the extensive form takes the mean, the CVaR or the semideviation")
    return replace(
        model,
        costs=np.concatenate([own, added]),
        lower=np.concatenate([model.lower, [-np.inf], np.zeros(count)]),
        upper=np.concatenate([model.upper, np.full(1 + count, np.inf)]),
        integer=np.concatenate([model.integer, np.zeros(1 + count, dtype=bool)]),
        matrix=csr_array(sparse.vstack(blocks)),
        row_lower=np.concatenate([model.row_lower, np.zeros(len(row_upper))]),
        row_upper=np.concatenate([model.row_upper, row_upper]),
    )
