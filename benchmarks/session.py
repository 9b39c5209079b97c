"""What a warm re-solve costs through a session, beside the same calls on bare highspy.

    python benchmarks/session.py

Each re-solve gives a freight stage's LP a new right-hand side and reads its duals. Both sides make
the same pivots. They take turns, and the medians of the turns' CPU times are compared.
"""

import statistics
import time

import highspy
import numpy as np

from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.freight.formulation import formulate
from hedgehaul.problems.freight.generate import Settings, generate
from hedgehaul.problems.freight.model import Form
from hedgehaul.solver.choice import open_session

TURNS = 21


def main() -> None:
    instance = from_dataset(generate(Settings(type="I", scenarios=200), 0)).instance
    problem = formulate(instance, Form()).problem
    stage = problem.stages[0]
    shifts = (stage.on_noise @ stage.outcomes.T).T + stage.on_state @ problem.initial
    sides = [(stage.row_lower - shift, stage.row_upper - shift) for shift in shifts]
    upper = stage.upper.copy()
    upper[stage.limited] = stage.limits @ problem.design.minimum / 3
    rows, matrix = np.arange(len(stage.row_lower), dtype=np.int32), stage.matrix

    session = open_session(None, "highs")
    session.add_columns(stage.costs, stage.lower, upper)
    session.add_rows(matrix, *sides[0])
    bare = highspy.Highs()
    bare.setOptionValue("output_flag", False)
    bare.setOptionValue("threads", 1)
    bare.addVars(len(upper), stage.lower, upper)
    bare.changeColsCost(len(upper), np.arange(len(upper), dtype=np.int32), stage.costs)
    bare.addRows(len(rows), *sides[0], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def through_session(lower, upper):
        session.set_row_bounds(rows, lower, upper)
        return session.solve().objective, session.duals()

    def on_bare(lower, upper):
        bare.changeRowsBounds(len(rows), rows, lower, upper)
        bare.run()
        return bare.getObjectiveValue(), bare.getSolution().row_dual

    assert np.isclose(through_session(*sides[1])[0], on_bare(*sides[1])[0])
    times = {through_session: [], on_bare: []}
    for _ in range(TURNS):
        for resolve, taken in times.items():
            started = time.process_time()
            for side in sides:
                resolve(*side)
            taken.append(1e3 * (time.process_time() - started) / len(sides))
    ours, theirs = (statistics.median(taken) for taken in times.values())
    print(f"{matrix.shape[0]} rows, {matrix.shape[1]} columns")
    print(f"session {ours:.3f} ms, highspy {theirs:.3f} ms: {ours / theirs:.2f}×")


if __name__ == "__main__":
    main()
