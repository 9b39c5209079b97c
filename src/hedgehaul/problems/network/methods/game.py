"""What column-and-constraint generation does alike for the robust and the satisficing model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from hedgehaul.algorithms.ccg import Attack, Proposal
from hedgehaul.problems.network.adversary import Adversary, PathAdversary
from hedgehaul.problems.network.data import Floats
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.methods.full_adversary import FullAdversary
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.model import second_stage
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.methods.timing import timing

POOL = 3  # other incumbents that are priced for a bundle
MASTER_SHARE = 1 / 4  # of the time left, so that a hard master does not leave the run one round


@dataclass(frozen=True)
class Priced:
    """A design, a proved bound on its value, and its worst scenario as a shift by leg."""

    design: Design
    value: float
    scenario: Floats


class NetworkGame(ABC):
    """The `Game` of `algorithms.ccg`. Subclasses say what a design and a scenario are worth."""

    def __init__(self, master: Master, options: RobustOptions, start: Design) -> None:
        self.master, self.options = master, options
        self.legs, self.context = master.legs, master.context
        self.scenarios: set[bytes] = set()
        self._priced: dict[tuple[Dispatch, ...], Priced] = {}
        self._bundle: list[Priced] = []
        self._pricing_seconds = 0.0
        self.best = self._price_once(start)
        self.lower = -math.inf

    @abstractmethod
    def price(self, design: Design) -> Priced: ...

    @abstractmethod
    def constrain(self, block: Any, scenario: Floats) -> None:
        """Make the master's objective answer for the scenario."""

    def adversary(self, design: Design) -> Adversary:
        kind = PathAdversary if self.options.reduce_subproblem else FullAdversary
        return kind(design, self.context)

    def extra_cost(self, block: Any, scenario: Floats, most_shifted: int | None = None) -> Any:
        bounds = timing(self.legs, scenario, most_shifted)
        return second_stage(self.legs, self.master.model, block, bounds, self.options.lateness_cuts)

    def propose(self, gap: float) -> Proposal[Priced]:
        share = MASTER_SHARE
        while True:
            left = self.context.remaining - 2 * self._pricing_seconds
            seconds = left * share if left > 0 else self.context.remaining
            found = self.master.solve(self.best.design, gap, max(seconds, min(left, 1.0)))
            if found.bound is not None:
                self.lower = max(self.lower, found.bound)
            self._price_bundle(found.designs)
            if found.finished or self.context.expired or self._fresh():
                bound = min(self.lower, self.best.value)
                return Proposal(self.best, bound if math.isfinite(bound) else None)
            share = 1.0

    def attack(self, plan: Priced) -> Attack[Floats]:
        return Attack(self._fresh(), plan.value)

    def add(self, scenario: Floats) -> None:
        if scenario.tobytes() not in self.scenarios and not self.context.expired:
            self.scenarios.add(scenario.tobytes())
            block = self.master.new_block()
            self.constrain(block, scenario)
            self.master.session.load(block)

    def _price_bundle(self, designs: list[Design]) -> None:
        """The master's best design, and of its other incumbents the one that is truly best."""
        priced = [
            self._price_once(design)
            for design in designs[: 1 + POOL * self.options.bundle]
            if not self.context.expired
        ]
        others = [p for p in priced[1:] if p is not priced[0] and self._is_new(p)]
        self._bundle = priced[:1] + sorted(others, key=lambda p: p.value)[:1]
        self.best = min([self.best, *priced], key=lambda p: p.value)

    def _price_once(self, design: Design) -> Priced:
        if design.dispatches not in self._priced:
            began = self.context.elapsed
            self._priced[design.dispatches] = self.price(design)
            self._pricing_seconds = self.context.elapsed - began
        return self._priced[design.dispatches]

    def _fresh(self) -> list[Floats]:
        return [priced.scenario for priced in self._bundle if self._is_new(priced)]

    def _is_new(self, priced: Priced) -> bool:
        return bool(priced.scenario.any()) and priced.scenario.tobytes() not in self.scenarios
