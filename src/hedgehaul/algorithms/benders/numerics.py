"""Solving LPs and MILPs that may hold huge bounds, or huge coefficients of whole columns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.program import Mask, Stage, unlimited
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import meet
from hedgehaul.algorithms.timing import OutOfTime, check_time
from hedgehaul.solver.magnitudes import INFINITY
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats, Solution, SolveStatus

#: Rounding a column may move a row or the cost by this much, as the solvers' tolerance may.
ROUNDABLE = 1e-6
#: With a larger coefficient, a column that allows a small quantity is within that tolerance of 0.
BIG_M = 2.0**20

Box = tuple[Floats, Floats]


class Point(NamedTuple):
    """The end of a solve. Without a solution `objective` is infinite and `values` is empty."""

    status: SolveStatus
    objective: float = np.inf
    bound: float = -np.inf
    values: Floats = np.zeros(0)


def largest_effects(integer: Mask, costs: Floats, *matrices: csr_array) -> Floats:
    """How far a unit of each whole column can move a row or the cost; 0 for a real column."""
    most = np.maximum(np.abs(costs), 1.0)
    for matrix in matrices:
        np.maximum.at(most, matrix.indices, np.abs(matrix.data))
    return most * integer


def halves(box: Box, column: int, value: float) -> list[Box]:
    """The box cut in two at this value of a whole column, the upper half last."""
    lower, upper = box
    below, above = upper.copy(), lower.copy()
    below[column] = min(np.floor(value), upper[column] - 1)
    above[column] = below[column] + 1
    return [(lower, below), (above, upper)]


class BigM:
    """Whole columns' coefficients that no solver can hold, kept out of the `stage` that it gets.

    Each counts in its row's ends, as the column's bounds best allow: exactly, once it is fixed.
    """

    def __init__(self, stage: Stage, no_limit: float) -> None:
        self._no_limit = no_limit
        self._whole, matrix = stage, stage.matrix
        huge = stage.integer[matrix.indices] & (np.abs(matrix.data) > BIG_M)
        kept, taken = matrix.copy(), matrix.copy()
        for part, mask in ((kept, huge), (taken, ~huge)):
            part.data[mask] = 0.0
            part.eliminate_zeros()
        self.rows = np.flatnonzero(np.diff(taken.indptr))
        self._taken, self._kept = taken[self.rows], kept[self.rows]
        row_lower, row_upper = stage.row_lower.copy(), stage.row_upper.copy()
        row_lower[self.rows] = row_upper[self.rows] = 0.0
        self.stage = replace(stage, matrix=kept, row_lower=row_lower, row_upper=row_upper)

    def add_slacks(self, session: Session) -> None:
        """Append a column that holds each such row's ends, since CPLEX has no row without any."""
        count, whole = len(self.rows), self._whole
        entries = csr_array(
            (-np.ones(count), (self.rows, np.arange(count))), (len(whole.row_lower), count)
        )
        ends = self._ends((whole.lower, whole.upper))
        self._slacks = session.add_columns(np.zeros(count), *ends, entries)

    def narrow(self, session: Session, box: Box) -> None:
        if len(self.rows):
            session.set_bounds(self._slacks, *self._ends(box))

    def violating(self, x: Floats) -> Mask:
        """The columns with such a coefficient in a row that these values break."""
        faulty = np.zeros(len(x), dtype=bool)
        if len(self.rows):
            (lower, upper), rest = self._ends((x, x)), self._kept @ x
            broken = np.maximum(lower - rest, rest - upper) > ROUNDABLE
            faulty[self._taken[np.flatnonzero(broken)].indices] = True
        return faulty

    def _ends(self, box: Box) -> Box:
        taken, rows = self._taken, self.rows
        terms = np.sort([taken.data * end[taken.indices] for end in box], axis=0)
        row = np.repeat(np.arange(len(rows)), np.diff(taken.indptr))
        least, most = (np.bincount(row, own, len(rows)) for own in terms)
        lower, upper = self._whole.row_lower[rows] - most, self._whole.row_upper[rows] - least
        return unlimited(lower.clip(None, INFINITY / 2), upper.clip(-INFINITY / 2), self._no_limit)


def solve_lp(session: Session, context: Context, what: str) -> Solution:
    """It is optimal, infeasible or unbounded. Raises OutOfTime."""
    check_time(context)
    solution = session.solve(context.remaining)
    if solution.status == "unbounded":  # From a poor basis a solver can see a ray that is none.
        session.restart()
        solution = session.solve(context.remaining)
    if solution.status == "error":
        raise session.failure(what, solution)
    if solution.status == "limit":
        raise OutOfTime
    return solution


def solve_milp(
    session: Session,
    box: Box,
    effects: Floats,
    context: Context,
    gap: float,
    seconds: float = np.inf,
    big: BigM | None = None,
) -> Point:
    """Solve a session whose first columns have these bounds, `largest_effects` and `BigM`.

    A solver takes 1e-7 for 0, although a large coefficient makes much of it. Such a column is
    branched on here, depth first.
    """
    best, bound, cut_short = Point("infeasible"), np.inf, False
    waiting, placed = [(-np.inf, box)], box

    def place(new: Box) -> Box:
        changed = np.flatnonzero((new[0] != placed[0]) | (new[1] != placed[1]))
        if len(changed):
            session.set_bounds(changed, new[0][changed], new[1][changed])
            if big:
                big.narrow(session, new)
        return new

    while waiting:
        least, node = waiting.pop()
        if context.expired or least >= best.objective or meet(least, best.objective, gap):
            bound, cut_short = min(bound, least), cut_short or context.expired
            continue
        placed = place(node)
        solution = session.solve(min(seconds, context.remaining), gap)
        if solution.status == "error":
            raise session.failure("a model of whole decisions", solution)
        if solution.status == "unbounded":
            best, bound = Point("unbounded"), -np.inf
            break
        cut_short |= solution.status == "limit"
        least = least if solution.bound is None else max(least, solution.bound)
        if solution.objective is not None:
            values = session.values()
            own = values[: len(effects)].clip(*node)
            values[: len(effects)] = rounded = np.where(effects > 0, own.round(), own)
            errors = np.abs(own - rounded) * effects
            errors += big.violating(rounded) & (node[0] < node[1]) if big else 0.0
            if errors.max(initial=0.0) > ROUNDABLE:
                column = int(errors.argmax())
                waiting += [(least, half) for half in halves(node, column, own[column])]
                continue
            if solution.objective < best.objective:
                best = Point("optimal", solution.objective, values=values)
        bound = bound if solution.status == "infeasible" else min(bound, least)
    place(box)
    return best._replace(status="limit" if cut_short else best.status, bound=bound)
