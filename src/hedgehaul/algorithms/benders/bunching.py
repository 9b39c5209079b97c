"""Settling many scenarios by one optimal basis, where only their right-hand sides differ.

See Wets, "Large scale linear programming techniques", in Ermoliev and Wets, "Numerical Techniques
for Stochastic Optimization", Springer, 1988.
"""

import numpy as np
from scipy import linalg

from hedgehaul.algorithms.benders.program import Mask, Positions, Recourse
from hedgehaul.solver.solution import Floats

#: Dense algebra on more rows or entries is slower than the simplex, and fewer scenarios repay none.
_MOST_ROWS, _MOST_ENTRIES, _LEAST_SCENARIOS = 100, 100_000, 200
#: A reduced cost or a breach of a bound under this counts as none.
_ZERO = 1e-9
#: A column at its bound enters the basis only where those between their bounds leave room.
_AT_BOUND_WEIGHT = 1e-4
#: A try costs as much as this many solves, and one more for each so many entries that it handles.
_SOLVES_A_TRY, _ENTRIES_A_SOLVE = 4, 15_000
#: A pass may lose this many solves by trying, before it stops.
_CREDIT = 60


def suits(recourse: Recourse) -> bool:
    rows, columns = recourse.stage.matrix.shape
    small = 0 < rows <= _MOST_ROWS and rows * columns <= _MOST_ENTRIES
    only_sides = recourse.varying.keys() <= {"rhs", "technology"}
    return small and only_sides and len(recourse) >= _LEAST_SCENARIOS


class Bunching:
    """The stage as [W −I] z = shift, where z holds the columns and then the rows' slacks."""

    def __init__(self, recourse: Recourse, moving: Positions) -> None:
        stage = recourse.stage
        identity = np.eye(len(stage.row_lower))
        self._matrix = np.hstack([stage.matrix.toarray(), -identity])
        self._lower = np.concatenate([stage.lower, stage.row_lower])
        self._upper = np.concatenate([stage.upper, stage.row_upper])
        self._moving = identity[:, moving]
        self.credit = 0.0

    def begin_pass(self) -> None:
        self.credit = _CREDIT

    def covered(self, values: Floats, reduced: Floats, shift: Floats, changes: Floats) -> Mask:
        """In which scenarios the duals of one solved at `shift` are optimal too.

        `reduced` holds its reduced costs and then its duals, and `changes[scenario]` says how far
        each other scenario shifts the moving rows from it.
        """
        height = len(shift)
        self.credit -= _SOLVES_A_TRY + height * (height**2 / 8 + len(changes)) / _ENTRIES_A_SOLVE
        point = np.concatenate([values, self._matrix[:, : len(values)] @ values - shift])
        free = np.flatnonzero(np.abs(reduced) <= _ZERO)
        inside = np.minimum(point - self._lower, self._upper - point)[free] > _ZERO
        weighted = self._matrix[:, free] * np.where(inside, 1.0, _AT_BOUND_WEIGHT)
        if len(free) < height:
            return np.zeros(len(changes), dtype=bool)
        triangle, order = linalg.qr(weighted, mode="r", pivoting=True, check_finite=False)
        if abs(triangle[height - 1, height - 1]) <= _AT_BOUND_WEIGHT**2 * abs(triangle[0, 0]):
            return np.zeros(len(changes), dtype=bool)
        basis = free[order[:height]]
        moves = np.linalg.solve(self._matrix[:, basis], self._moving) @ changes.T
        down = np.minimum(self._lower - point, 0.0)[basis, None] - _ZERO
        up = np.maximum(self._upper - point, 0.0)[basis, None] + _ZERO
        covered: Mask = np.logical_and.reduce((moves >= down) & (moves <= up))
        self.credit += np.count_nonzero(covered)
        return covered
