"""Arrays as the lists that CPLEX takes."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hedgehaul.solver.session import numbers, spread
from hedgehaul.solver.solution import Floats

INFINITY = 1e20
_FEASIBILITY = 1e-7


def finite(values: Floats) -> list[float]:
    return np.clip(numbers(values), -INFINITY, INFINITY).tolist()


def pairs(positions: ArrayLike, values: ArrayLike) -> list[tuple[int, float]]:
    index = np.asarray(positions, dtype=int).tolist()
    return list(zip(index, finite(spread(values, len(index))), strict=True))


def vectors(matrix: Any) -> list[list[list[Any]]]:
    index, data = matrix.indices.tolist(), matrix.data.tolist()
    return [[index[a:b], data[a:b]] for a, b in pairwise(matrix.indptr.tolist())]


def row_forms(lower: Floats, upper: Floats) -> tuple[str, list[float], list[float]]:
    """Two-sided rows as CPLEX's senses, right-hand sides and ranges."""
    rows = [_row_form(*ends) for ends in zip(finite(lower), finite(upper), strict=True)]
    return "".join(row[0] for row in rows), [row[1] for row in rows], [row[2] for row in rows]


def _row_form(lower: float, upper: float) -> tuple[str, float, float]:
    if lower > upper + _FEASIBILITY:
        return "E", INFINITY, 0.0  # As a range, CPLEX would swap its ends and find it feasible.
    if lower >= upper:
        return "E", lower, 0.0
    if lower == -INFINITY:
        return "L", upper, 0.0
    if upper == INFINITY:
        return "G", lower, 0.0
    # A range runs from the end that is nearer zero, which the far one would otherwise round away.
    near, far = sorted((lower, upper), key=abs)
    return "R", near, far - near
