"""Arrays, statuses and options as highspy takes and gives them."""

import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from hedgehaul.solver.magnitudes import Rows
from hedgehaul.solver.mps import Snapshot
from hedgehaul.solver.solution import Floats, Indices, SolverError

REFUSED = highspy.HighsStatus.kError


@cache
def descriptions() -> dict[str, str]:
    """HiGHS lists its options only into a file, each below comments on its meaning and range."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeOptions(str(file := Path(folder, "options.txt")))
        found = re.findall(r"((?:^#.*\n)*)^(\w+) =", file.read_text("utf-8"), re.MULTILINE)
    return {name: " ".join(comment.replace("#", "").split()) for comment, name in found}


@cache
def documented_options() -> dict[str, type]:
    highs = highspy.Highs()
    return {name: type(highs.getOptionValue(name)[1]) for name in descriptions()}


def run_until(highs: Any, callback: Any, over: Callable[[], bool]) -> None:
    callback.subscribe(lambda event: event.interrupt(over()))
    try:
        highs.run()
    finally:
        callback.clear()


def indices(positions: ArrayLike) -> tuple[int, Indices]:
    index = np.asarray(positions, dtype=np.int32)
    return len(index), index


def floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def packed(matrix: Rows | csc_array) -> tuple[int, Indices, Indices, Floats]:
    starts = matrix.indptr[:-1].astype(np.int32)
    return len(matrix.data), starts, matrix.indices.astype(np.int32), matrix.data


def check(status: Any) -> None:
    if status == REFUSED:
        raise SolverError(
            "HiGHS refused a change: an index or a bound is out of range, or not a number"
        )


def snapshot(highs: Any) -> Snapshot:
    model = highs.getLp()
    entries = model.a_matrix_
    form = csc_array if entries.format_ == highspy.MatrixFormat.kColwise else csr_array
    arrays = np.array(entries.value_), np.array(entries.index_, dtype=int), entries.start_
    return Snapshot(
        np.array(model.col_cost_),
        np.array(model.col_lower_),
        np.array(model.col_upper_),
        csc_array(form(arrays, shape=(model.num_row_, model.num_col_))),
        np.array(model.row_lower_),
        np.array(model.row_upper_),
        model.offset_,
        model.sense_ == highspy.ObjSense.kMaximize,
    )
