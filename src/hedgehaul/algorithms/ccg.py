"""Column-and-constraint generation for two-stage robust problems.

A master chooses a plan against the scenarios met so far, which bounds the optimum on one side. An
adversary finds that plan's worst scenario, which bounds it on the other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from hedgehaul.algorithms.context import Context, relative_gap

Plan = TypeVar("Plan")
Scenario = TypeVar("Scenario")


@dataclass(frozen=True)
class Proposal(Generic[Plan]):
    """A master's answer: its best plan, if any, and its dual bound, if any.

    An `unfinished` master stopped to give the adversary a turn, and goes on when asked again.
    """

    plan: Plan | None
    bound: float | None
    infeasible: bool = False
    unfinished: bool = False


@dataclass(frozen=True)
class Attack(Generic[Scenario]):
    """Scenarios new to the master, and the plan's proved worst-case total, if it was proved.

    An `unfinished` adversary stopped to give the master a turn, and goes on when asked again.
    """

    scenarios: Sequence[Scenario]
    guarantee: float | None
    unfinished: bool = False


class Game(Protocol[Plan, Scenario]):
    def propose(self, gap: float) -> Proposal[Plan]:
        """Solve the master to a relative gap."""

    def attack(self, plan: Plan) -> Attack[Scenario]: ...

    def add(self, scenario: Scenario) -> None:
        """Add a scenario to the master."""


@dataclass(frozen=True)
class Settled(Generic[Plan]):
    """The plan with the best guarantee, or the last plan when none has one."""

    status: Literal["optimal", "feasible", "limit", "infeasible"]
    plan: Plan | None
    lower_bound: float | None
    upper_bound: float | None
    iterations: int


def generate(
    game: Game[Plan, Scenario], context: Context, *, maximise: bool = False, loose_gap: float = 0.0
) -> Settled[Plan]:
    """Alternate master and adversary until the bounds meet or time is up.

    Early masters are solved only to `loose_gap`, which tightens as the bounds close in.
    """
    sign = -1.0 if maximise else 1.0
    relaxed, guaranteed = -math.inf, math.inf  # as costs
    best: Plan | None = None
    final_gap = context.gap / 2
    gap, iterations = max(loose_gap, final_gap), 0
    while True:
        iterations += 1
        proposal = game.propose(gap)
        if proposal.infeasible:
            return Settled("infeasible", None, None, None, iterations)
        if proposal.bound is not None:
            relaxed = max(relaxed, sign * proposal.bound)
        scenarios: Sequence[Scenario] = ()
        unfinished = proposal.unfinished
        if proposal.plan is not None and not context.closed(*_bounds(relaxed, guaranteed, sign)):
            attack = game.attack(proposal.plan)
            scenarios, unfinished = attack.scenarios, unfinished or attack.unfinished
            if attack.guarantee is not None and sign * attack.guarantee < guaranteed:
                best, guaranteed = proposal.plan, sign * attack.guarantee
            elif guaranteed == math.inf:
                best = proposal.plan
        lower, upper = _bounds(relaxed, guaranteed, sign)
        context.report(lower, upper)
        if context.closed(lower, upper):
            return Settled("optimal", best, lower, upper, iterations)
        if context.expired:
            return Settled("limit", best, lower, upper, iterations)
        if not scenarios and unfinished:
            continue
        if not scenarios and gap <= final_gap:
            return Settled("feasible", best, lower, upper, iterations)
        for scenario in scenarios:
            game.add(scenario)
        gap = max(final_gap, min(gap, relative_gap(lower, upper) / 4) if scenarios else 0.0)


def _bounds(relaxed: float, guaranteed: float, sign: float) -> tuple[float | None, float | None]:
    ends = [sign * end if math.isfinite(end) else None for end in (relaxed, guaranteed)]
    return (ends[0], ends[1]) if sign > 0 else (ends[1], ends[0])
