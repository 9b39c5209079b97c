"""What column-and-constraint generation does alike for the robust and the satisficing model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from hedgehaul.algorithms.ccg import Attack, Proposal, generate
from hedgehaul.problems.method import Outcome, Status
from hedgehaul.problems.network.adversary import Adversary, PathAdversary
from hedgehaul.problems.network.data import Floats
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.methods.full_adversary import FullAdversary
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.model import second_stage
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.methods.timing import timing
from hedgehaul.problems.network.methods.workshop import Workshop
from hedgehaul.problems.network.plan import to_plan

POOL = 3  # other incumbents that are priced for a bundle


@dataclass(frozen=True)
class Priced:
    """A design, a proved bound on its value, and its worst shift of each dispatch."""

    design: Design
    value: float
    shift: Floats


class NetworkGame(ABC):
    """The `Game` of `algorithms.ccg`. Subclasses say what a design and a scenario are worth.

    A scenario is a shift for each leg, which applies to the dispatch that the leg leads.
    """

    def __init__(self, workshop: Workshop, options: RobustOptions) -> None:
        self.workshop, self.options, self.context = workshop, options, workshop.context
        self.lower = 0.0
        self._scenarios: set[bytes] = set()
        self._priced: dict[tuple[Dispatch, ...], Priced] = {}
        self._bundle: list[Floats] = []
        self._pricing_seconds = 0.0

    @abstractmethod
    def estimate(self, nominal_cost: float, harms: Floats) -> tuple[float, float]:
        """The local search's `Estimate`."""

    @abstractmethod
    def price(self, design: Design) -> Priced: ...

    @abstractmethod
    def scenario(self, legs: Legs, priced: Priced) -> Floats: ...

    @abstractmethod
    def prepare(self, master: Master) -> None:
        """Give the master its objective."""

    @abstractmethod
    def confine(self) -> None:
        """Tighten the master with the bounds so far."""

    @abstractmethod
    def constrain(self, master: Master, block: Any, scenario: Floats) -> None:
        """Make the master's objective answer for the scenario."""

    def guarantee(self) -> float:
        """The upper bound that the best design proves."""
        return self.best.value

    def play(self, starts: list[Design], loose_gap: float) -> Outcome:
        """Settle the game from the best of some designs."""
        context, workshop = self.context, self.workshop
        self.best = min(map(self._price_once, starts), key=lambda priced: priced.value)
        context.report(min(self.lower, self.best.value), self.guarantee())
        iterations, note = 0, ""
        if not context.closed(self.lower, self.best.value):
            note = workshop.note
            if workshop.master is None:
                self._search_to_the_end()
            else:
                self._master = workshop.master
                self.prepare(self._master)
                iterations = generate(self, context, loose_gap=loose_gap).iterations
        lower, upper = min(self.lower, self.best.value), self.guarantee()
        status: Status = "optimal" if context.closed(lower, upper) else workshop.unfinished
        return Outcome(
            status,
            objective=self.best.value,
            lower_bound=lower,
            upper_bound=upper,
            plan=to_plan(self.best.design),
            message=note,
            details={"iterations": iterations, "scenarios": len(self._scenarios)},
        )

    def adversary(self, design: Design) -> Adversary:
        kind = PathAdversary if self.options.reduce_subproblem else FullAdversary
        return kind(design, self.context)

    def extra_cost(self, block: Any, scenario: Floats, most_shifted: int | None = None) -> Any:
        legs, model = self._master.legs, self._master.model
        bounds = timing(legs, scenario, most_shifted)
        return second_stage(legs, model, block, bounds, self.options.lateness_cuts)

    def propose(self, gap: float) -> Proposal[Priced]:
        self._bundle = []
        if not self.context.closed(self.lower, self.best.value):
            self.confine()
            seconds = self.workshop.master_seconds - 2 * self._pricing_seconds
            found = self._master.solve(self.best.design, gap, seconds)
            if found.bound is not None:
                self.lower = max(self.lower, found.bound)
            self._price_bundle(found.designs)
            if not found.finished:
                self._bundle = []
                self.context.report(min(self.lower, self.best.value), self.guarantee())
                self._search_to_the_end()
        return Proposal(self.best, min(self.lower, self.best.value))

    def attack(self, plan: Priced) -> Attack[Floats]:
        return Attack(self._bundle, self.guarantee())

    def add(self, scenario: Floats) -> None:
        if self.workshop.master_seconds > self._master.building_seconds:
            self._scenarios.add(scenario.tobytes())
            block = self._master.new_block()
            self.constrain(self._master, block, scenario)
            self._master.session.load(block)

    def _search_to_the_end(self) -> None:
        """Spend the rest of the time on a better design. The lower bound stays as it is."""
        if not self.context.closed(self.lower, self.best.value):
            seconds = self.context.remaining * 0.95 - 2 * self._pricing_seconds
            design = self.workshop.last_design(self.best.design, seconds, self.estimate)
            self.best = min(self.best, self._price_once(design), key=lambda priced: priced.value)

    def _price_bundle(self, designs: list[Design]) -> None:
        """The master's best design, and of its other incumbents the one that is truly best."""
        priced = [
            self._price_once(design)
            for design in designs[: 1 + POOL * self.options.bundle]
            if self.context.remaining > self._pricing_seconds
        ]
        self.best = min([self.best, *priced], key=lambda one: one.value)
        fresh = {}
        for one in priced[:1] + sorted(priced[1:], key=lambda one: one.value):
            scenario = self.scenario(self._master.legs, one)
            if scenario.any() and scenario.tobytes() not in self._scenarios:
                fresh[scenario.tobytes()] = scenario
            if len(fresh) == 2:
                break
        self._bundle = list(fresh.values())

    def _price_once(self, design: Design) -> Priced:
        if design.dispatches not in self._priced:
            began = self.context.elapsed
            self._priced[design.dispatches] = self.price(design)
            self._pricing_seconds = self.context.elapsed - began
        return self._priced[design.dispatches]
