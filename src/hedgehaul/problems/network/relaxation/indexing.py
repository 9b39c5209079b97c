"""Joins and grouped sums on arrays of indices."""

import numpy as np
from numpy.typing import ArrayLike

from hedgehaul.core.arrays import Ints
from hedgehaul.solver.solution import Floats, Indices


def spans(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Each pair (i, j) with first[i] <= j < end[i]."""
    counts = end - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - end)[owner]


def matches(wanted: Ints | Indices, keys: Ints | Indices) -> tuple[Ints, Ints]:
    """Each pair (i, j) with wanted[i] == keys[j]."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    one, other = spans(np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right"))
    return one, order[other]


def sums(index: Ints, values: ArrayLike, count: int) -> Floats:
    """For each number under `count`, the total of the values with that index."""
    return np.bincount(index, np.asarray(values, float), count).astype(float, copy=False)
