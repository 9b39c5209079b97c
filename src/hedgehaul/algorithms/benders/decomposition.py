"""What every phase shares: the master, the scenarios, the cuts between them, and the bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from hedgehaul.algorithms.benders.master import FEASIBILITY, Master
from hedgehaul.algorithms.benders.numerics import BIG_M, largest_effects
from hedgehaul.algorithms.benders.pool import OraclePool, ScenarioPool
from hedgehaul.algorithms.benders.program import Positions, TwoStage, Unbounded
from hedgehaul.algorithms.benders.risk import MEAN, Risk, made_finite, measured
from hedgehaul.algorithms.benders.rules import Rules
from hedgehaul.algorithms.benders.subproblems import Solved
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import PROVABLE_SPREAD
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.solver.solution import Floats

#: Bounds this near are equal, in the solver's units, in which a usual cost is some hundreds.
TOLERANCE = 1e-7
#: A feasibility cut must be broken by more than the master's tolerance, or it changes nothing.
_SLACK = 1e-6
#: An iteration adds the feasibility cuts of at most this many scenarios, the most violated.
_MOST_FEASIBILITY_CUTS = 20
#: A binary column's slope is kept within this many times what makes its cut idle.
_STEEPEST = 2.0**8
#: Between two looks at whether a plan can still win, each thread solves this many MILPs.
_MILPS_A_ROUND = 8


@dataclass
class _Visit:
    """What is known at one value of the linking columns.

    The recourse is at least `cut` plus the groups' shares with `weights`, which meets its LP
    `value` there. With integer recourse, `bounds[scenario]` enclose the costs, and are those of
    MILPs for the first `solved` scenarios in the pool's order.
    """

    value: float
    cut: Floats
    weights: Floats
    bounds: Floats
    solved: int = 0


class Decomposition:
    """Of a scaled program. An integer recourse needs linking columns that are all binary.

    `progress` is called after each pass over the scenarios, and when a bound moves.
    """

    def __init__(self, program: TwoStage, risk: Risk, rules: Rules, context: Context) -> None:
        self.program, self.risk, self.rules, self.context = program, risk, rules, context
        self.progress: Callable[[], None] = lambda: None
        self._groups = rules.groups(program.probabilities)
        self._count = int(self._groups.max()) + 1
        self.master = Master(program, self._count, context)
        self.pool = (
            OraclePool(program, program.oracle, context)
            if program.oracle
            else ScenarioPool(program, context, _SLACK)
        )
        self.lower, self.upper = -np.inf, np.inf
        self.plan: Floats | None = None
        #: The trust region: the best point of the relaxation, and the box's radius.
        self.centre, self.radius = np.zeros(len(program.first.costs)), 0.0
        self.iterations = self.nodes = 0
        self.integer_phase = self.only_dived = False
        self._integer_recourse = program.integer_recourse
        self._visits: dict[bytes, _Visit] = {}
        self._purges: dict[bytes, float] = {}
        links = (part.largest("technology") for part in program.recourse)
        effects = largest_effects(program.first.integer, 0 * self.centre, *links)
        self._big_links = effects[program.linking] > BIG_M
        #: Whether every cut is one that a solver can hold.
        self.provable = True

    def closed(self, lower: float | None = None) -> bool:
        """Whether no plan of at least this cost, by default the proved bound, is worth finding."""
        lower = self.lower if lower is None else lower
        return lower >= self.upper > -np.inf or self.context.closed(lower, self.upper, TOLERANCE)

    def prove(self, lower: float) -> None:
        if lower > self.lower and self.master.bounds_recourse:
            self.lower = lower
            self.progress()

    def seen(self, x: Floats) -> bool:
        """Whether the master holds the cuts of this point."""
        return self._purges.get(self._key(x), -1) >= self.master.purges

    def visit(self, x: Floats) -> float:
        """The cost of a first stage with LP recourse, and its cuts if it is new."""
        key = self._key(x)
        if not self.seen(x):
            # Cuts that are needed a second time are kept for good, so the search cannot cycle.
            again = key in self._visits
            solved = self.pool.relaxed(x)  # A point that runs out of time is not seen.
            self._purges[key] = np.inf if again else self.master.purges
            self._visits.setdefault(key, self._cut(x, *solved, lasting=again))
            self.iterations += 1
            if self.rules.select is not None:
                self.master.select(self.rules.select)
        value = self._own_cost(x) + self._visits[key].value
        whole = x[self.program.first.integer]
        sound = (whole == whole.round()).all() and not self.master.big.violating(x).any()
        if sound and not self._integer_recourse:
            self._offer(x, value)
        self.progress()
        return value

    def take_cuts(self, x: Floats, cuts: Floats) -> None:
        """An oracle's known cuts. Their values at this point say how the risk weighs them."""
        costs = cuts @ np.append(1.0, x[self.program.linking])
        self._cut(x, costs, 0 * costs, [Solved(costs, 0 * costs, cuts[:, 1:])], lasting=True)

    def solve_milps(self, x: Floats) -> bool:
        """Solve the MILPs at a visited binary point while it can win. Returns whether any was.

        The cut is that of Laporte and Louveaux, "The integer L-shaped method for stochastic integer
        programs with complete recourse", Operations Research Letters 13(3), 1993, with the LP cuts
        in place of a constant bound. It comes only after those, as in Angulo, Ahmed and Dey,
        "Improving the integer L-shaped method", INFORMS Journal on Computing 28(3), 2016.
        """
        visit, own = self._visits[self._key(x)], self._own_cost(x)
        if not self._integer_recourse or visit.value == np.inf:
            return False
        order, before = self.pool.interleaved, visit.solved
        while True:
            least = measured(self.risk, visit.bounds[:, 0], self.program.probabilities)
            if visit.solved >= len(order) or own + least >= self.upper:
                break
            count = len(order) if self.plan is None else _MILPS_A_ROUND * self.pool.size
            scenarios = order[visit.solved : visit.solved + count]
            visit.bounds[scenarios] = self.pool.whole(x, scenarios)
            visit.solved += len(scenarios)
            if self.context.expired and visit.solved < len(order):
                raise OutOfTime
        if visit.solved > before:
            # 1 at this point, and at most 0 at any other binary one.
            here = x[self.program.linking]
            nearness = np.append(1 - here.sum(), 2 * here - 1)
            if least == np.inf:
                self.master.add_cuts(np.array([FEASIBILITY]), nearness[None], lasting=True)
            elif least > visit.value:
                self.master.bound_recourse(
                    visit.cut + (least - visit.value) * nearness, visit.weights
                )
        self._offer(x, own + measured(self.risk, visit.bounds[:, 1], self.program.probabilities))
        self.progress()
        return visit.solved > before

    def _key(self, x: Floats) -> bytes:
        return (x[self.program.linking] + 0.0).tobytes()

    def _own_cost(self, x: Floats) -> float:
        return self.program.constant + float(self.program.first.costs @ x)

    def _offer(self, x: Floats, value: float) -> None:
        if value < self.upper:
            self.plan, self.upper = x, value

    def _cut(
        self, x: Floats, costs: Floats, violations: Floats, solved: list[Solved], lasting: bool
    ) -> _Visit:
        probabilities, groups, count = self.program.probabilities, self._groups, self._count
        broken, endless = np.flatnonzero(costs == np.inf), costs == -np.inf
        costs[broken] = 0.0
        if endless.any():
            costs = made_finite(costs)
            weighed = self.risk.weights(costs, probabilities)[endless].any()
            if weighed and (not len(broken) or self.risk == MEAN):
                raise Unbounded
        uncut = np.append(broken, np.flatnonzero(endless & (probabilities > 0)))
        sound = np.bincount(groups[uncut], minlength=count) == 0
        cuts = self._summed(x, costs, solved, groups, count * probabilities * sound[groups])[sound]
        self.master.add_cuts(np.flatnonzero(sound), cuts, lasting)
        none = np.zeros(0)
        if len(broken):
            worst = broken[np.argsort(-violations[broken], kind="stable")[:_MOST_FEASIBILITY_CUTS]]
            rows, chosen = np.zeros(len(costs), dtype=int), np.zeros(len(costs))
            rows[worst], chosen[worst] = np.arange(len(worst)), 1.0
            cuts = self._summed(x, violations, solved, rows, chosen, of_costs=False)
            self.master.add_cuts(np.full(len(worst), FEASIBILITY), cuts, lasting)
            return _Visit(np.inf, none, none, none)

        # A group's column carries the weight that all its scenarios share, and one cut the rest.
        adjusted, likely = self.risk.weights(costs, probabilities), probabilities > 0
        weights, cut = np.ones(count), np.zeros(cuts.shape[1])
        if not self.master.bounds_recourse:
            self.master.bound_recourse(cut, weights)
        if not np.array_equal(adjusted, probabilities):
            weights = np.full(count, np.inf)
            np.minimum.at(weights, groups[likely], adjusted[likely] / probabilities[likely])
            weights[np.isinf(weights)] = 0.0
            rest = (adjusted - weights[groups] * probabilities).clip(0)
            cut = self._summed(x, costs, solved, np.zeros_like(groups), rest)[0]
            self.master.bound_recourse(cut, weights)
        bounds = (
            np.column_stack([costs, np.full(len(costs), np.inf)])
            if self._integer_recourse
            else none
        )
        return _Visit(float(adjusted @ costs), cut, weights, bounds)

    def _summed(
        self,
        x: Floats,
        values: Floats,
        solved: list[Solved],
        rows: Positions,
        weights: Floats,
        of_costs: bool = True,
    ) -> Floats:
        """Cuts that are each a weighted sum over the scenarios whose `rows` name it."""
        shape = int(rows.max()) + 1, len(rows)
        matrix = csc_array((weights, rows, np.arange(len(rows) + 1)), shape=shape)
        slopes = self.pool.slopes(matrix, solved)
        cuts = np.column_stack([matrix @ values - slopes @ x[self.program.linking], slopes])
        if self._big_links.any():
            floors = np.where(weights > 0, self._floors, 0.0) if of_costs else 0 * weights
            self._flatten(cuts, matrix @ floors)
        return cuts

    def _flatten(self, cuts: Floats, floors: Floats) -> None:
        """Flatten the slopes that a "big M" gives to binary columns, which no solver could hold.

        Where setting a column to 1 takes a cut under its floor in any case, a lesser slope does.
        """
        first, linking, binary = self.program.first, self.program.linking, self.program.binary
        slopes = cuts[:, 1:]
        ends = np.where(slopes > 0, first.upper[linking], np.where(binary, 0, first.lower[linking]))
        highest = cuts[:, 0] + (slopes * np.where(slopes == 0, 0.0, ends)).sum(axis=1)
        steepest = -_STEEPEST * np.maximum(highest - floors, 1.0)
        slopes[:, binary] = np.maximum(slopes[:, binary], steepest[:, None])
        size = np.abs(np.column_stack([cuts[:, 0], np.where(np.isfinite(steepest), steepest, 1.0)]))
        held = np.abs(slopes[:, self._big_links]) <= PROVABLE_SPREAD * size.max(axis=1)[:, None]
        self.provable &= bool(held.all())

    @cached_property
    def _floors(self) -> Floats:
        """The least that each scenario can cost: its cost without the rows that link."""
        parts = []
        for part in self.program.recourse:
            loose = np.where(np.diff(part.largest("technology").indptr), np.inf, 0.0)
            ends = part.stage.row_lower - loose, part.stage.row_upper + loose
            parts.append(
                replace(part, stage=replace(part.stage, row_lower=ends[0], row_upper=ends[1]))
            )
        free = ScenarioPool(replace(self.program, recourse=tuple(parts)), self.context, _SLACK)
        return free.relaxed(np.zeros_like(self.centre))[0]
