"""Scenario trees written out as one linear program, exactly or with scenarios merged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.algorithms.sddp.chain import Chain, Positions
from hedgehaul.algorithms.sddp.program import ByScenario, LinearProgram, Program
from hedgehaul.solver.solution import Floats, Indices


@dataclass(frozen=True, eq=False)
class Tree(LinearProgram):
    """A copy of each stage's columns for each node, with costs weighted by probability.

    `actions[stage]` has a row of columns for each of the stage's nodes, which are ordered by parent
    and then by scenario.
    """

    actions: list[Indices]
    stages: Sequence[Program]

    def names(self) -> tuple[list[str], list[str]]:
        """Of the columns and the rows: the stage's own, then the stage and the node, from 0."""
        columns, rows = [], []
        for number, (stage, nodes) in enumerate(zip(self.stages, self.actions, strict=True)):
            for node in range(len(nodes)):
                columns += [f"{name}_{number}_{node}" for name in stage.column_names]
                rows += [f"{name}_{number}_{node}" for name in stage.row_names]
        return columns, rows


def merged(stage: Program, groups: int, weights: Floats, cheapest: bool) -> Program:
    """An independent stage, whose scenarios are at most `groups` conditional means of these.

    By Jensen's inequality, the mean of the right-hand sides and bounds can only lower the cost.
    That of the costs can raise it, so a group has the `cheapest` of its members' unless told
    otherwise. Scenarios are grouped along the direction in which they differ most.
    """
    order = np.flatnonzero(weights)
    if 1 < groups < len(order) and stage.outcomes.size:
        centred = (stage.outcomes - weights @ stage.outcomes)[order]
        order = order[np.argsort(np.linalg.svd(centred, False)[0][:, 0])]
    parts = np.array_split(order, min(groups, len(order)))

    def mean(values: Floats) -> Floats:
        return np.array([np.average(values[part], 0, weights[part]) for part in parts])

    def each(given: ByScenario | None, extreme: Callable | None = None) -> ByScenario | None:
        if given is None or extreme is None or not cheapest:
            return given and given._replace(values=mean(given.values))
        return given._replace(values=np.array([extreme(given.values[p], axis=0) for p in parts]))

    return replace(
        stage,
        scenarios=tuple("+".join(stage.scenarios[k] for k in part) for part in parts),
        outcomes=mean(stage.outcomes),
        probabilities=np.array([weights[part].sum() for part in parts]),
        transitions=None,
        added_costs=each(stage.added_costs, np.min),
        added_offsets=None if stage.added_offsets is None else mean(stage.added_offsets),
        added_entries=each(stage.added_entries, np.max),
        uppers=each(stage.uppers),
    )


def tree_size(stages: Sequence[Program]) -> tuple[int, int]:
    """The nodes and the columns that `unroll` would make."""
    widths = Chain.of(stages).widths
    return sum(widths), sum(n * len(stage.costs) for n, stage in zip(widths, stages, strict=True))


def unroll(stages: Sequence[Program]) -> Tree:
    """The deterministic equivalent of these stages."""
    total = tree_size(stages)[1]
    first, offset = 0, 0.0
    rows, costs, bounds, sides, limited, limits, actions = [], [], [], [], [], [], []
    parents_state = None
    for stage, (parents, scenarios, weights) in zip(stages, Chain.of(stages).levels(), strict=True):
        count, size = len(weights), len(stage.costs)
        starts = first + size * np.arange(count, dtype=np.int32)[:, None]
        block = _blocks(stage, scenarios) @ one_hot(first + np.arange(count * size), total)
        if parents_state is not None:
            block += _copies(stage.on_state, count) @ one_hot(parents_state[parents].ravel(), total)
        rows.append(block)
        shift = (stage.on_noise @ stage.outcomes.T).T[scenarios]
        sides.append(np.array([stage.row_lower - shift, stage.row_upper - shift]))
        own, upper = np.tile(stage.costs, (count, 1)), np.tile(stage.upper, (count, 1))
        if stage.added_costs is not None:
            own[:, stage.added_costs.columns] += stage.added_costs.values[scenarios]
        if stage.uppers is not None:
            upper[:, stage.uppers.columns] = stage.uppers.values[scenarios]
        if stage.added_offsets is not None:
            offset += float(weights @ stage.added_offsets[scenarios])
        costs.append((weights[:, None] * own).ravel())
        bounds.append([np.tile(stage.lower, count), upper.ravel()])
        limited.append((starts + stage.limited).ravel())
        limits.append(sparse.kron(np.ones((count, 1)), stage.limits, format="csr"))
        actions.append(starts + stage.actions)
        parents_state = starts + stage.outgoing
        first += count * size
        offset += stage.offset
    matrix = csr_array(sparse.vstack(rows))
    on_state = csr_array(sparse.vstack([stages[0].on_state] * len(stages[0].probabilities)))
    on_state.resize((matrix.shape[0], on_state.shape[1]))
    lower, upper = np.hstack(bounds)
    row_lower, row_upper = np.hstack([side.reshape(2, -1) for side in sides])
    return Tree(
        np.concatenate(costs),
        offset,
        lower,
        upper,
        matrix,
        on_state,
        row_lower,
        row_upper,
        np.concatenate(limited),
        csr_array(sparse.vstack(limits)),
        actions,
        stages,
    )


def approximate_tree(
    stages: Sequence[Program],
    groups: Sequence[int],
    chances: Floats | None = None,
    cheapest: bool = True,
) -> Tree:
    """A lower bound on these stages: `groups` branches in the first of them, and then one.

    `chances` replace the first stage's. Where a later stage depends on the one before, a group
    tells of earlier scenarios too, and then only the overall means give a bound. Without
    `cheapest`, costs are means as well, which gives none.
    """
    chances = stages[0].probabilities if chances is None else chances
    dependent = any(stage.transitions is not None for stage in stages[1:])
    counts = [*(() if dependent else groups), *[1] * len(stages)]
    marginals = Chain.of([replace(stages[0], probabilities=chances), *stages[1:]]).marginals
    each = zip(stages, counts, marginals, strict=False)
    return unroll([merged(stage, count, weights, cheapest) for stage, count, weights in each])


def _blocks(stage: Program, scenarios: Positions) -> csr_array:
    """The stage's matrix in each of these scenarios, along the diagonal."""
    blocks = _copies(stage.matrix, len(scenarios))
    if (added := stage.added_entries) is None:
        return blocks
    (height, width), nodes = stage.matrix.shape, np.arange(len(scenarios))[:, None]
    rows, columns = np.broadcast_arrays(height * (nodes + 1) - 1, width * nodes + added.columns)
    entries = added.values[scenarios].ravel(), (rows.ravel(), columns.ravel())
    return blocks + csr_array(entries, shape=blocks.shape)


def _copies(matrix: csr_array, count: int) -> csr_array:
    return sparse.kron(sparse.eye_array(count), matrix, format="csr")
