"""The linear relaxation, solved roughly, and the bound that any multipliers of its rows prove."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import diags_array

from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.relaxation.first_order import iterate
from hedgehaul.problems.network.relaxation.indexing import sums
from hedgehaul.problems.network.relaxation.program import Program, Rows, singly
from hedgehaul.solver.solution import Floats

#: The share of its terms by which the sum of a bound may be off.
_ROUNDING = 1e-12
#: Restarts of one solve, beyond which little is gained.
_MOST_ROUNDS = 30
#: A solve ends when a round gains less than its tolerance, and the two objectives lie within this
#: many tolerances.
_APART = 3


@dataclass(frozen=True)
class Point:
    """Values of the columns, multipliers of the rows, and the bound on G that they prove."""

    program: Program
    multiplier: float
    primal: Floats
    dual: Floats
    bound: float = -math.inf

    @property
    def flow(self) -> Floats:
        return self.primal[: self.program.expansion.count]

    def worst_case(self, budget: int) -> float:
        """What the multiplier gives, of which the least bounds the worst case."""
        return budget * self.multiplier + self.bound

    @property
    def chance(self) -> Floats:
        """By interval: with which the adversary shifts a dispatch that costs enough."""
        dual, cuts = self.program.rows(self.dual), self.program.rounding
        return dual.together + dual.singly + sums(cuts.interval, dual.rounding, len(dual.singly))

    @property
    def shifts(self) -> float:
        """About how many dispatches are shifted, which is how fast G falls."""
        return float(self.chance @ self.program.columns(self.primal).vehicles)


def first_point(program: Program) -> Point:
    """Each commodity pays its share of the fullest vehicle, and nothing is shifted."""
    expansion = program.expansion
    dual = np.zeros(program.shape[0])
    offered = expansion.total(expansion.load)
    rows = program.rows(dual)
    rows.capacity[:] = expansion.vehicle * (offered > 1)
    share = np.divide(expansion.vehicle, offered, out=np.zeros_like(offered), where=offered > 0)
    rows.linking[program.link] = expansion.load * (share * (offered <= 1))[expansion.interval]
    return Point(program, math.inf, np.zeros(program.shape[1]), dual)


def solve(start: Point, multiplier: float, tolerance: float, context: Context) -> Point:
    """The last flow, and the best multipliers, found before the context expires."""
    program, expansion = start.program, start.program.expansion
    best = proved(start, multiplier)
    if context.expired:
        return best
    # Gains count in a unit of each interval's own, which brings their rows near 1.
    unit = np.full(program.intervals, max(multiplier, tolerance) if multiplier < math.inf else 1.0)
    np.maximum.at(unit, expansion.interval, np.abs(expansion.delay_cost))
    by_row, by_column = np.ones(program.shape[0]), np.ones(program.shape[1])
    rows = program.rows(by_row)
    rows.together[:] = rows.singly[:] = program.columns(by_column).gain[:] = unit
    rows.rounding[:] = unit[program.rounding.interval]
    rows.covers[:] = program.added.covers.terms[:, 1]
    matrix = diags_array(1 / by_row) @ program.matrix(multiplier) @ diags_array(by_column)
    points = iterate(
        matrix,
        program.costs * by_column,
        program.upper,
        program.sides / by_row,
        expansion.nodes,
        (start.primal / by_column, start.dual * by_row * (np.diff(matrix.indptr) > 0)),
        1 / len(expansion.sources),
        lambda: context.expired,
    )
    del matrix
    for _, (primal, dual) in zip(range(_MOST_ROUNDS), points, strict=False):
        now = proved(Point(program, multiplier, primal * by_column, dual / by_row), multiplier)
        gained = now.bound - best.bound
        best = now if gained > 0 else replace(best, primal=now.primal)
        apart = abs(expansion.pairs.constant + program.costs @ now.primal - best.bound)
        if gained < tolerance and apart < _APART * tolerance:
            break
    return best


def between(low: Point, high: Point, multiplier: float) -> Point:
    """The mixture of two points at a multiplier between theirs."""
    share = (multiplier - low.multiplier) / (high.multiplier - low.multiplier)
    primal = low.primal + share * (high.primal - low.primal)
    return Point(low.program, multiplier, primal, low.dual + share * (high.dual - low.dual))


def proved(point: Point, multiplier: float) -> Point:
    """The Lagrangian bound: with all rows but the balance priced, each commodity goes alone.

    The multipliers are first scaled so that neither a vehicle nor a gain has a negative cost.
    """
    program, expansion = point.program, point.program.expansion
    dual, interval = program.rows(point.dual.clip(min=0)), expansion.interval
    costs = program.columns(program.costs).flow.copy()
    leaving, left = costs[: expansion.count], expansion.vehicle.copy()
    if multiplier < math.inf:
        _price_delays(program, dual, multiplier, costs, left)
    cuts, (offset, slope) = program.covers, program.added.covers.terms.T
    covered = dual.covers.copy()
    granted = _granted(left, cuts.interval, (slope * covered)[cuts.cut])
    np.minimum.at(covered, cuts.cut, granted * covered[cuts.cut])
    leaving += sums(cuts.departure, covered[cuts.cut[cuts.row]] * cuts.named, expansion.count)
    # What is left of each vehicle's cost is shared out in full.
    shares = (
        dual.capacity[interval] * expansion.load + dual.linking[program.link] * expansion.loaded
    )
    spent = dual.capacity + sums(program.linked, dual.linking, program.intervals)
    leaving += _ratio(left, spent)[interval] * shares
    terms = np.append(
        expansion.cheapest_paths(costs), [expansion.pairs.constant, -covered @ offset]
    )
    bound = float(terms.sum() - _ROUNDING * (1 + np.abs(terms).sum()))
    return replace(point, multiplier=multiplier, bound=bound)


def _price_delays(
    program: Program, dual: Rows[Floats], multiplier: float, costs: Floats, left: Floats
) -> None:
    """Add to the costs of the edges, and take from what is left of the vehicles' costs."""
    expansion, passed, cuts = program.expansion, program.knock_on, program.rounding
    every, delay, cost = np.arange(program.intervals), expansion.delay_cost, program.cases.cost
    flows, connections, allowed = cuts.coefficients(multiplier)
    interval = np.concatenate([every, every, cuts.interval])
    chances = np.concatenate([dual.together, dual.singly, dual.rounding])
    chances *= _granted(program.chance.copy(), interval, chances)
    allowed = np.concatenate([np.full(len(every), multiplier), np.zeros(len(every)), allowed])
    chances *= _granted(left, interval, allowed * chances)
    together, alone, rounded = np.split(chances, [len(every), 2 * len(every)])
    dual.knock_on[: len(cost)] *= _granted(left, program.shared, dual.knock_on[: len(cost)])

    costs -= dual.knock_on @ passed.by_flow
    leaving = costs[: expansion.count]
    leaving += together[expansion.interval] * delay
    leaving += alone[expansion.interval] * singly(delay, multiplier)
    leaving += sums(cuts.departure, flows * rounded[cuts.row], expansion.count)
    reduced = -(dual.knock_on @ passed.by_column)
    chance = together[program.slow] + sums(cuts.case, rounded[cuts.case_row], len(cost))
    reduced[: len(cost)] += chance * cost
    reduced += sums(
        2 * len(cost) + cuts.connection, connections * rounded[cuts.connection_row], len(reduced)
    )
    # A column is no larger than the flow of its first departure, which can take its negative cost.
    leaving += sums(passed.column_names[1], reduced.clip(max=0), expansion.count)


def _granted(left: Floats, interval: Ints, asked: Floats) -> Floats:
    """The share that each gets of what it asks. That is taken from what its interval has left."""
    total = sums(interval, asked, len(left))
    share = np.where(total > left, _ratio(left, total), 1.0)
    np.maximum(left - total, 0, out=left)
    return share[interval]


def _ratio(left: Floats, spent: Floats) -> Floats:
    return np.divide(left, spent, out=np.zeros_like(left), where=spent > _ROUNDING**2)
