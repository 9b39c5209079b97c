"""The exact method: column-and-constraint generation in one branch-and-cut tree."""

import math

import numpy as np

from hedgehaul.algorithms.ccg import Attack, Proposal, generate
from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.instance import Instance
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.methods.static import plan_for
from hedgehaul.problems.location.siting import Candidate, Siting
from hedgehaul.problems.location.worst_case import WorstCase
from hedgehaul.problems.method import Method, Options, Outcome
from hedgehaul.solver.solution import Floats

# A proof goes on for this many LPs even when it is good enough, so small plans are priced exactly.
_LEAST_PROOF = 200


class _Game:
    """The tree is the master and the proof is the adversary.

    They take turns of bounded work, each twice as long as the last unfinished one, so that there
    is always a recent plan with a guarantee, and neither can use up the time alone.
    """

    def __init__(self, market: Market, context: Context) -> None:
        self._market, self._context = market, context
        self.siting = Siting(market, context)
        nothing = np.zeros(len(market.margin))
        self._plan = Candidate(0.0, nothing, nothing)
        self._proof: WorstCase | None = None
        self._guarantee = -math.inf
        self._gap = context.gap
        self._node_turn, self._proof_turn = 50, 2_000
        self.proof_solves = 0

    def propose(self, gap: float) -> Proposal[Candidate]:
        siting, context, money = self.siting, self._context, self._market.money
        self._gap = gap
        if self._guarantee == -math.inf:
            # Opening nothing comes first, and guarantees zero whenever time runs out.
            return Proposal(self._plan, siting.bound * money, unfinished=True)
        last_node, reserve = siting.nodes + self._node_turn, context.remaining / 4

        def enough(found: bool) -> bool:
            found = found or self._proof is not None
            return found and (siting.nodes >= last_node or context.remaining < reserve < math.inf)

        floor = self._guarantee * (1 + context.gap)
        if self._proof is not None:  # the last plan has been neither refuted nor proved
            floor = max(floor, self._plan.profit * (1 + gap))
        candidate = siting.search(floor, gap, gap / 10, enough)
        if candidate is not None:
            self._plan, self._proof = candidate, None
        unfinished = siting.nodes >= last_node or context.remaining < reserve < math.inf
        self._node_turn *= 2 if siting.nodes >= last_node else 1
        plan = self._plan if candidate is not None or self._proof is not None else None
        bound = max(siting.bound, self._guarantee)
        return Proposal(plan, bound * money, unfinished=unfinished)

    def attack(self, plan: Candidate) -> Attack[Floats]:
        market, context = self._market, self._context
        proof = self._proof or WorstCase(market, plan.capacity, context)
        slack = max(self._gap / 3 * abs(plan.profit), 3e-7)
        # Enough to close the run's gap or, while the master's bound is far off, this round's.
        needed = min(self.siting.bound / (1 + context.gap), plan.profit - 2 * slack)
        if self._gap <= context.gap / 2:
            needed = min(self.siting.bound / (1 + context.gap), plan.profit)
        first = proof.solves

        def refuted() -> bool:
            return proof.upper < plan.profit - slack

        def settled() -> bool:
            return proof.solves >= _LEAST_PROOF and (refuted() or proof.lower >= needed)

        met = proof.narrow(lambda: settled() or proof.solves >= first + self._proof_turn)
        self.proof_solves += proof.solves - first
        self._guarantee = max(self._guarantee, proof.lower)
        unfinished = not met and not settled()
        self._proof_turn *= 2 if unfinished else 1
        self._proof = None if refuted() or met else proof
        scenarios = [proof.fall] if refuted() else []
        return Attack(scenarios, proof.lower * market.money, unfinished=unfinished)

    def add(self, scenario: Floats) -> None:
        self.siting.add(self._plan, scenario)


def _solve(instance: Instance, options: Options, context: Context) -> Outcome:
    market = Market.of(instance)
    if market.is_box:
        return plan_for(instance, market, market.lowest, context)
    game = _Game(market, context)
    settled = generate(game, context, maximise=True)
    assert settled.plan is not None and settled.status != "infeasible"
    return Outcome(
        settled.status,
        objective=settled.lower_bound,
        lower_bound=settled.lower_bound,
        upper_bound=settled.upper_bound,
        plan=market.plan(instance, settled.plan.capacity),
        details={
            "iterations": settled.iterations,
            "nodes": game.siting.nodes,
            "cuts": game.siting.cuts,
            "proof_lps": game.proof_solves,
        },
    )


CCG = Method("Finds the plan with the best worst case, and proves it.", _solve)
