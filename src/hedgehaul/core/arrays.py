"""The types of arrays that problems hold, besides the solver layer's `Floats`, and a ranking."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def largest_first(amounts: np.ndarray, among: Bools) -> list[int]:
    """The places where `among` is true, by falling amount. Ties keep their order."""
    order = np.argsort(-amounts, kind="stable")
    return [int(place) for place in order[among[order]]]
