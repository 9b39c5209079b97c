"""Sparse matrices that several models are built from."""

import numpy as np
from scipy.sparse import csr_array


def one_hot(columns: np.ndarray, width: int) -> csr_array:
    """A matrix with a single 1 in each row, which picks these columns out of `width`."""
    count = len(columns)
    return csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))
