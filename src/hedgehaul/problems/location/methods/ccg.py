"""The exact method: column-and-constraint generation in one branch-and-cut tree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hedgehaul.algorithms.ccg import Iteration, MasterSolution, Rules, Separation, generate
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING, relative_gap
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.problems.location.data import FEATURES, Instance
from hedgehaul.problems.location.methods.branch_and_cut import (
    CUT_VIOLATION,
    BranchAndCut,
    Candidate,
)
from hedgehaul.problems.location.methods.first_plan import first_plan
from hedgehaul.problems.location.methods.first_stage import ModelResult
from hedgehaul.problems.location.methods.outcome import as_relaxation, solve_scaled
from hedgehaul.problems.location.methods.static import plan_for
from hedgehaul.problems.location.methods.ties import break_tie
from hedgehaul.problems.location.scaled import ScaledInstance, above, below
from hedgehaul.problems.location.worst_case import WorstCase
from hedgehaul.solver.solution import Floats

#: The first target gap is loose, so that a guaranteed plan comes early. Each next one is this share
#: of the gap reached, until that is so small that the run's own gap costs no more.
_FIRST_TARGET, _NEXT_TARGET, _LEAST_TARGET = 0.03, 1 / 10, 1e-5

# How a target gap is shared out.
#: The tree's bound may lie this far above the candidate's profit.
_SEARCH_SHARE = 1 / 2
#: The proved worst case may lie this far below it. With the search's share that makes 5/6, and the
#: rest covers their being shares of different values.
_PROOF_SHARE = 1 / 3
#: A scenario this far below it refutes the candidate. At half the proof's share, every proof is
#: decided one way or the other while its two ends are still this far apart.
_REFUTING_SHARE = _PROOF_SHARE / 2
#: The tree ignores cuts that gain less than this. It is well under the refuting share, so that a
#: refuted candidate does not come back.
_CUT_SHARE = 1 / 20

#: The nodes and the LPs of the first turns: both take about a second on a mid-sized instance.
_FIRST_NODES, _FIRST_LPS = 50, 2_000
#: A proof goes on for this many LPs even when it is decided, so small plans are evaluated exactly.
_LEAST_LPS = 200
#: The tree gets this share of the time left, so that its last candidate can still be proved.
_SEARCH_TIME = 3 / 4
#: The tree would not mend a shortfall this small. The plan's capacity is topped up at the end.
_UNSEEN_SHORTFALL = 5 * CUT_VIOLATION
_UNUSED_SELECT = "the rule `select` was never called, as no scenario came from separation"


class _Decomposition:
    """The tree is the master, and the proof of a worst case is the separation.

    So that there is always a recent plan with a guarantee, they work to a target gap that shrinks
    to the run's, and take turns of bounded work, each twice as long as the last that fell short.
    """

    def __init__(self, scaled: ScaledInstance, context: Context) -> None:
        self._scaled, self._context = scaled, context
        self.tree = BranchAndCut(scaled, context)
        # One of these comes first, so that there is a plan whenever time runs out.
        self._rule = first_plan(scaled, context)
        first = self._rule or ModelResult.nothing(scaled)
        self._plan = Candidate(first.profit, np.sign(first.capacity), first.capacity)
        self._begun = first.profit == -math.inf
        self.best: WorstCase | None = None  # the proof of `guarantee`, unless that is the rule's
        self._proof: WorstCase | None = None  # of `_plan`, unless that is refuted or fully proved
        self.guarantee = -math.inf
        self._target = max(context.gap, _FIRST_TARGET)
        self._node_turn, self._proof_turn = _FIRST_NODES, _FIRST_LPS
        self._refuted: set[tuple[float, bytes]] = set()
        self._target_reached = False  # or as nearly as the solver's tolerances allow
        self.proof_solves = 0

    def solve_master(self, gap: float) -> MasterSolution[Candidate]:
        tree, context, scaled = self.tree, self._context, self._scaled
        if not self._begun:
            self._begun = True
            return MasterSolution(self._plan, scaled.value(tree.bound), unfinished=True)
        if self._target_reached or tree.bound <= above(self.guarantee, self._target):
            left = min(relative_gap(self.guarantee, tree.bound), self._target)
            self._target = max(left * _NEXT_TARGET if left > _LEAST_TARGET else 0.0, context.gap)
        target, last_node = self._target, tree.nodes + self._node_turn
        floor = above(self.guarantee, target)
        if self._proof is not None:
            floor = max(floor, above(self._plan.profit, _SEARCH_SHARE * target))

        def enough(found: bool) -> bool:
            return (found or self._proof is not None) and tree.nodes >= last_node

        with context.within(_SEARCH_TIME * context.remaining):
            candidate = tree.search(floor, _SEARCH_SHARE * target, _CUT_SHARE * target, enough)
            self._target_reached = not context.expired and tree.nodes < last_node
        unfinished = not self._target_reached or target > context.gap
        self._node_turn *= 2 if tree.nodes >= last_node else 1
        if candidate is not None:
            self._plan, self._proof = candidate, None
        plan = None if candidate is None and self._proof is None else self._plan
        infeasible = tree.bound == -math.inf
        return MasterSolution(plan, scaled.value(tree.bound), infeasible, unfinished)

    def separate(self, plan: Candidate) -> Separation[Floats]:
        target = self._target
        if self._rule is not None and plan.capacity is self._rule.capacity:
            self.guarantee = plan.profit
            return Separation((), self._scaled.value(plan.profit))
        if self._proof is None and (unserved := self._unserved(plan)):
            self._target_reached = False
            return unserved
        proof = self._proof or WorstCase(self._scaled, plan.capacity, self._context)
        # Enough to reach the target or, while the master's bound is far off, to trust the plan.
        needed = min(below(self.tree.bound, target), below(plan.profit, _PROOF_SHARE * target))
        # A scenario whose cut the tree would ignore refutes nothing.
        refuting = plan.profit - max(abs(plan.profit) * _REFUTING_SHARE * target, 2 * CUT_VIOLATION)
        first = proof.solves

        def decided() -> bool:
            return proof.solves >= _LEAST_LPS and (proof.upper < refuting or proof.lower >= needed)

        complete = proof.narrow(lambda: decided() or proof.solves >= first + self._proof_turn)
        self.proof_solves += proof.solves - first
        if proof.lower > self.guarantee:
            self.guarantee, self.best = proof.lower, proof
        refuted, unfinished = proof.upper < refuting, not complete and not decided()
        self._proof_turn *= 2 if unfinished else 1
        self._proof = None if refuted or complete else proof
        identity = plan.profit, plan.capacity.tobytes()
        scenarios = [proof.delta] if refuted and identity not in self._refuted else []
        if scenarios:
            self._refuted.add(identity)
        self._target_reached &= not scenarios and not unfinished
        return Separation(scenarios, self._scaled.value(proof.lower), unfinished=unfinished)

    def _unserved(self, plan: Candidate) -> Separation[Floats] | None:
        """Where demand must be served and the plan cannot: a scenario that shows it."""
        scaled = self._scaled
        if not scaled.must_serve:
            return None
        try:
            found = scaled.coverage.shortfalls(plan.capacity, self._context)
        except OutOfTime:
            return Separation((), None)
        if not (found := [one for one in found if one.amount > _UNSEEN_SHORTFALL]):
            return None
        for one in found:
            self.tree.cover(one.sites, one.wanted, plan.opened)
        delta = np.zeros_like(scaled.nominal)
        delta[found[0].period] = found[0].delta
        return Separation([delta], None)

    def add(self, scenario: Floats) -> None:
        """A scenario from outside the set would give a false bound, so a variant's is checked."""
        delta, scaled = np.asarray(scenario, dtype=float), self._scaled
        shares = delta.shape == scaled.nominal.shape and ((delta >= 0) & (delta <= 1)).all()
        if not shares or delta[scaled.deviation != 0].sum() > scaled.budget * (1 + ROUNDING):
            raise ValueError(
                "a scenario is an array by period and customer of shares from 0 to 1, "
                "which add up to at most the budget"
            )
        self.tree.add(self._plan, delta)


def _solve(scaled: ScaledInstance, rules: Rules[Floats], context: Context) -> ModelResult:
    if scaled.is_box:
        found = plan_for(scaled, scaled.adverse, context)
        return break_tie(scaled, found, None, context) if scaled.budget else found
    decomposition, money = _Decomposition(scaled, context), scaled.units.money
    result = generate(
        decomposition,
        context,
        maximise=not scaled.is_cost,
        tolerance=SOLVER_NOISE * money,
        rules=rules,
    )
    tree, proof = decomposition.tree, decomposition.best
    details = {
        "iterations": result.iterations,
        "nodes": tree.nodes,
        "cuts": len(tree.cuts),
        "proof_lps": decomposition.proof_solves,
    }
    found = ModelResult.nothing(scaled)._replace(
        finished=result.status != "limit", bound=tree.bound, details=details
    )
    if result.plan is None or decomposition.guarantee == -math.inf:
        return found
    found = found._replace(capacity=result.plan.capacity, profit=decomposition.guarantee)
    if result.status != "optimal":
        return found
    return break_tie(scaled, found, (tree, proof.upper if proof else found.profit), context)


def variant(summary: str, rules: Rules[Floats]) -> Method:
    """`ccg` under other rules. A scenario is the adverse deviations δ, by period and customer."""

    def solve(instance: Instance, options: Options, context: Context) -> Outcome:
        unused = rules.select is not Rules().select

        def select(found: Sequence[Floats], now: Iteration) -> Sequence[Floats]:
            nonlocal unused
            unused = False
            return rules.select(found, now)

        own = replace(rules, select=select)
        outcome = solve_scaled(
            instance, lambda scaled: _solve(scaled, own, context), context, exact=True
        )
        if unused:
            message = "; ".join(filter(None, (outcome.message, _UNUSED_SELECT)))
            outcome = replace(outcome, message=message)
        return replace(as_relaxation(instance, outcome), model_bound=None)

    return Method(summary, solve, features=FEATURES)


CCG = variant(
    "Column-and-constraint generation: finds the plan with the best worst case, and proves it.",
    Rules(),
)
