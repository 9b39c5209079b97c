"""What column-and-constraint generation does alike for the robust and the satisficing model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeAlias

from hedgehaul.algorithms.ccg import MasterSolution, Rules, Separation, generate
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import forgiven
from hedgehaul.core.method import Outcome, Status
from hedgehaul.problems.network.adversary import Adversary, PathAdversary
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.master.costs import HIGH_CEILING, LOW_CEILING, NOISE, Costs
from hedgehaul.problems.network.master.formulation import Formulation
from hedgehaul.problems.network.master.model import Block, Expression, second_stage
from hedgehaul.problems.network.master.solving import Found, Master, settled
from hedgehaul.problems.network.master.timing import timing
from hedgehaul.problems.network.methods.full_adversary import FullAdversary
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.plan import to_tables
from hedgehaul.problems.network.relaxation.discovery import Question
from hedgehaul.problems.network.search.estimates import Estimate
from hedgehaul.problems.network.search.heuristic import Heuristic
from hedgehaul.problems.network.search.narrowing import narrow
from hedgehaul.solver.solution import Floats

#: A shift of -1, 0 or 1 for each leg, which applies to the dispatch that the leg leads.
Scenario: TypeAlias = Floats

_OTHER_INCUMBENTS = 3  # evaluated for a bundle; each takes a subproblem
_RESERVE = 1.5  # times the last evaluation's seconds, kept for the next
_BUNDLE = 2  # scenarios a round, as in the paper's section 2.3
_SEARCH_SHARE = 0.95  # of the time left, for the last search; the rest is for writing the plan
_EVALUATION_SHARE = 0.15  # of the time limit, at most, for one design of a large instance
#: Where less than this share of the value is avoidable, the gap is closed on that part.
_MOSTLY_AVOIDABLE = 0.5


@dataclass(frozen=True)
class Evaluated:
    """A design, proved bounds on its value, and its worst shift of each dispatch."""

    design: Design
    least: float
    value: float
    shift: Floats

    @property
    def speeding(self) -> bool:
        """Whether that makes more dispatches fast than slow."""
        return bool(self.shift.sum() < 0)


class NetworkDecomposition(ABC):
    """The `Decomposition` of `algorithms.ccg`, and an `Incumbent`.

    Its plan is the master's designs, best first.
    """

    #: The part of every design's value that the master's objective leaves out.
    constant = 0.0
    estimate: Estimate
    master: Master
    #: The costs of the second stage, whose unit is that of the master's objective.
    costs: Costs

    def __init__(self, network: Network, options: RobustOptions, context: Context) -> None:
        self.network, self.options, self.context = network, options, context
        self.formulation = Formulation(network, options, context)
        self.heuristic = Heuristic(network, options, context)
        self.lower = self.noise = self.evaluation_seconds = 0.0
        self._scenarios: dict[bytes, Scenario] = {}
        self._evaluated: dict[tuple[Dispatch, ...], Evaluated] = {}
        self._ceiling = LOW_CEILING
        self._excluded = math.inf  # no excluded design has a lower value
        self._promised = math.inf  # the master's design is understated if its value is higher
        self._halted = False  # the master can do no more

    @abstractmethod
    def question(self) -> Question: ...

    @abstractmethod
    def evaluate(self, design: Design) -> Evaluated: ...

    @abstractmethod
    def scenario(self, evaluated: Evaluated) -> Scenario: ...

    @abstractmethod
    def size(self) -> float:
        """What sets the unit of `costs`, given the best design."""

    @abstractmethod
    def build(self, ceiling: float) -> bool:
        """Make `master` and `costs`, with an objective and no scenario. False if too large."""

    @abstractmethod
    def constrain(self, block: Block, scenario: Scenario) -> None:
        """Make the master's objective answer for the scenario."""

    def guarantee(self) -> float:
        """The upper bound that the best design proves."""
        return self.best.value

    def cut(self, evaluated: list[Evaluated]) -> bool:
        """Add any cuts that the master's designs give. True if they make scenarios needless."""
        return False

    def solve(self, starts: list[Design], loose_gap: float, rules: Rules[Scenario]) -> Outcome:
        """Solve from the best of some designs."""
        context, formulation = self.context, self.formulation
        self._keep_best(starts)
        context.report(self.lower, self.guarantee())
        iterations = 0
        avoidable = 1 - self.constant / self.best.value if self.constant else 1.0
        share = max(avoidable, 0.0) if avoidable < _MOSTLY_AVOIDABLE else 1.0
        with context.overriding(gap=share * context.gap):
            narrow(self, formulation, self.heuristic)
            if not self.closed and self._rebuild():
                stop = rules.stop
                rules = replace(rules, stop=lambda now: stop(now) or self._halted or self.closed)
                result = generate(self, context, loose_gap=share * loose_gap, rules=rules)
                iterations = result.iterations
            if (self._halted or formulation.stopped) and not self.closed:
                context.report(self.lower, self.guarantee())
                seconds = _SEARCH_SHARE * context.remaining - self.reserve
                if not formulation.more_time_helps:
                    seconds = math.inf  # which is a short search
                last = self.heuristic.last_design(self.best.design, seconds, self.estimate)
                self._keep_best([last])
        status: Status = "optimal"
        if not context.closed(self.lower, self.guarantee()):
            status = formulation.unproved(cut_short=self._halted)
        return Outcome(
            status,
            objective=self.best.value,
            lower_bound=self.lower,
            upper_bound=self.guarantee(),
            plan=to_tables(self.best.design),
            message="" if status == "optimal" else formulation.note,
            details={"iterations": iterations, "scenarios": len(self._scenarios)},
        )

    def solve_master(self, gap: float) -> MasterSolution[list[Design]]:
        value = self.best.value
        found = self.run_master(min(gap * value / (value - self.constant), 1.0))
        bound = self.constant + found.bound - self.best.design.rounding
        self.raise_lower(bound)
        self._promised = bound + max(gap * bound, forgiven(self.noise, bound))
        return MasterSolution(found.designs, self.lower)

    def separate(self, plan: list[Design]) -> Separation[Scenario]:
        """Bundle the scenario of the master's best design with that of its truly best other."""
        evaluated = self._keep_best(plan[: 1 + _OTHER_INCUMBENTS * self.options.bundle])
        fresh: dict[bytes, Scenario] = {}
        going_on = False
        if self._halted or self.closed or not evaluated:
            pass
        elif not self.costs.suit(self.size()):
            going_on = self._rebuild()
        elif not (going_on := self.cut(evaluated)):
            for one in evaluated[:1] + sorted(evaluated[1:], key=lambda one: one.value):
                if len(fresh) < _BUNDLE:
                    scenario = self.scenario(one)
                    if scenario.any() and scenario.tobytes() not in self._scenarios:
                        fresh[scenario.tobytes()] = scenario
            going_on = not fresh and self.tighten(evaluated[0])
        return Separation(list(fresh.values()), self.guarantee(), unfinished=going_on)

    def add(self, scenario: Scenario) -> None:
        if self.has_time_to_build():
            self._scenarios[scenario.tobytes()] = scenario
            block = self.master.new_block("scenario")
            self.constrain(block, scenario)
            self.master.session.load(block)

    def tighten(self, first: Evaluated) -> bool:
        """Tighten a master that understates its design although it has that design's scenario."""
        if first.value <= self._promised or self.master.stopped:
            return False
        if self.costs.may_rise:
            self._ceiling = HIGH_CEILING
            return self._rebuild()
        if self.lower >= self._excluded:  # What is open is the value of an excluded design.
            self.formulation.beyond_proof = True
            return False
        self.master.exclude(first.design)
        self._excluded = min(self._excluded, first.least)
        return True

    @property
    def closed(self) -> bool:
        return self.context.closed(self.lower, self.best.value)

    @property
    def design(self) -> Design:
        return self.best.design

    @property
    def reserve(self) -> float:
        return _RESERVE * self.evaluation_seconds

    def offer(self, designs: list[Design]) -> bool:
        before = self.best
        self._keep_best(designs)
        self.context.report(self.lower, self.guarantee())
        return self.best is not before

    def prove(self, bound: float) -> None:
        self.raise_lower(bound - self.best.design.rounding)
        self.context.report(self.lower)

    def raise_lower(self, bound: float) -> None:
        """Take a bound on the designs that the master has not excluded."""
        bound = max(self.lower, min(bound, self._excluded))
        self.lower = settled(bound, self.best.value, self.noise)

    def run_master(self, gap: float) -> Found:
        seconds = self.heuristic.master_seconds - self.reserve
        found = self.master.solve(self.best.design, gap, seconds, self.costs.unit)
        # A master that a solver option stopped still has designs whose scenarios tighten it.
        self._halted, self._promised = not (found.finished or self.master.stopped), math.inf
        if self.master.exhausted:
            self.formulation.beyond_proof = True
            self._halted = not found.finished
        return found

    def adversary(self, design: Design, budget: float = math.inf) -> Adversary:
        kind = PathAdversary if self.options.reduce_subproblem else FullAdversary
        return kind(design, self.context, budget)

    def extra_cost(
        self, block: Block, scenario: Scenario, most_shifted: int | None = None
    ) -> Expression:
        legs, model = self.master.legs, self.master.model
        bounds = timing(legs, scenario, most_shifted)
        return second_stage(legs, self.costs, model, block, bounds, self.options.lateness_cuts)

    def has_time_to_build(self, size: float = 1) -> bool:
        """Whether a block of `size` times the first stage can still be of use."""
        return self.heuristic.master_seconds > size * self.master.building_seconds

    def _rebuild(self) -> bool:
        self._excluded = math.inf
        self._halted = not self.build(self._ceiling)
        if not self._halted:
            self.noise = NOISE * self.costs.unit + self.best.design.rounding
            for scenario in list(self._scenarios.values()):
                self.add(scenario)
        return not self._halted

    def _keep_best(self, designs: list[Design]) -> list[Evaluated]:
        """Evaluate the designs that there is time for, or all while there is no best yet."""
        first, evaluated = not self._evaluated, []
        for design in designs:
            known = self._evaluated.get(design.dispatches)
            if known is None and (first or self.context.remaining > self.evaluation_seconds):
                began = self.context.elapsed
                share = _EVALUATION_SHARE if self.heuristic.large else 1.0
                with self.context.within(share * self.context.time_limit):
                    known = self._evaluated[design.dispatches] = self.evaluate(design)
                self.evaluation_seconds = self.context.elapsed - began
            if known is not None:
                evaluated.append(known)
        self.best = min(self._evaluated.values(), key=lambda one: one.value)
        self.lower = settled(self.lower, self.best.value, self.noise)
        return evaluated
