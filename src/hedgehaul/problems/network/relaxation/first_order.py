"""Approximate solutions of a large LP by matrix-vector products alone.

It is the primal-dual hybrid gradient method with the diagonal steps of Pock and Chambolle
("Diagonal preconditioning for first order primal-dual algorithms in convex optimization", ICCV
2011), restarted and reflected as in Lu and Yang ("Restarted Halpern PDHG for linear programming",
2024). Nothing here is trusted: the caller proves a bound from the multipliers.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array

from hedgehaul.solver.solution import Floats

#: Steps between restarts. After each the caller sees the point.
STEPS = 100
_SINGLE = np.float32  # halves the memory traffic, which sets the speed


def iterate(
    matrix: csr_array,
    costs: Floats,
    upper: Floats,
    sides: Floats,
    equal: int,
    start: tuple[Floats, Floats],
    weight: float,
    expired: Callable[[], bool],
) -> Iterator[tuple[Floats, Floats]]:
    """Primal and dual points for: least cost, 0 <= x <= upper, rows >= sides, the first `equal`.

    `weight` is the usual size of a multiplier over that of a variable.
    """
    sizes = abs(matrix)
    primal_step = 1 / (weight * sizes.sum(axis=0).clip(min=1.0))
    dual_step = weight / sizes.sum(axis=1).clip(min=1.0)
    scaled_columns = csr_array(diags_array(primal_step) @ matrix.T).astype(_SINGLE)
    scaled_rows = csr_array(diags_array(dual_step) @ matrix).astype(_SINGLE)
    del sizes, matrix
    scaled_costs = (primal_step * costs).astype(_SINGLE)
    scaled_sides = (dual_step * sides).astype(_SINGLE)
    x, y, most = (one.astype(_SINGLE) for one in (*start, upper))
    while not expired():
        anchors = x, y
        for step in range(1, STEPS + 1):
            new_x = scaled_columns @ y
            new_x += x
            new_x -= scaled_costs
            np.minimum(np.maximum(new_x, 0, out=new_x), most, out=new_x)
            x = 2 * new_x - x
            new_y = y - scaled_rows @ x
            new_y += scaled_sides
            np.maximum(new_y[equal:], 0, out=new_y[equal:])
            y = 2 * new_y - y
            for point, anchor in zip((x, y), anchors, strict=True):
                point -= anchor
                point *= step / (step + 1)
                point += anchor
            if expired():
                break
        x, y = new_x, new_y
        yield x.astype(float), y.astype(float)
