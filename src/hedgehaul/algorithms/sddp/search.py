"""Branch-and-SDDP: the bound from one tree, and the best allowed design with a trained policy."""

from dataclasses import dataclass, field

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.branching import Branching
from hedgehaul.algorithms.sddp.chain import Pass
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.algorithms.sddp.descent import Descent
from hedgehaul.algorithms.sddp.master import Master
from hedgehaul.algorithms.sddp.program import Multistage
from hedgehaul.algorithms.sddp.training import Trained, train
from hedgehaul.solver.solution import Floats

# A design's cost is believed after this many passes; fewer may have left its cuts far too low.
_TRUSTED = 12
_CONTENDERS = 30


@dataclass(eq=False)
class Contender:
    """An allowed design, with the errors of the passes that it has had."""

    design: Floats
    errors: list[float] = field(default_factory=list)

    @property
    def error(self) -> float:
        """An estimate of what its policy costs above its cuts' bound."""
        return float(np.mean(self.errors[-_TRUSTED // 2 :])) if self.errors else np.inf


class Search:
    """`bound` is proved. `estimate` is the best design's cost as the cuts see it, and is not."""

    def __init__(
        self, problem: Multistage, context: Context, start: Floats, threads: int | None = None
    ) -> None:
        self._context, self._design = context, problem.design
        self.crew = Crew(problem, context, size=threads)
        self.master = Master(problem, context, None)
        nothing = np.zeros(len(start))
        self.relaxation = Descent(self.crew, self.master, start, nothing, problem.design.maximum)
        self.branching = Branching(self.crew, self.master, self._found)
        self.best = Contender(problem.design.rounded(start))
        self._contenders: list[Contender] = []
        self._tuned: dict[bytes, Descent] = {}
        self._rounds = 0

    @property
    def bound(self) -> float:
        return max(self.relaxation.bound, self.branching.bound)

    @property
    def estimate(self) -> float:
        return self.master.estimate(self.best.design) + self.best.error

    def round(self, passes: int, tolerance: float) -> None:
        """The first round solves the relaxation and dives for a design; later ones branch."""
        if self._rounds == 0:
            self.relaxation.advance(passes, 2 * tolerance, self._context)
            self.improve(self.branching.dive(self.relaxation.best), passes // 5, tolerance)
        else:
            self.improve(self.best.design, passes // 4, tolerance / 4)
            self.branching.advance(passes, self.estimate - tolerance / 2, self._context)
        self._rounds += 1
        self.race(max(passes // 5, 2 * _TRUSTED))

    def enter(self, design: Floats) -> None:
        """Let an allowed design into the next race."""
        self._contenders.append(Contender(design))

    def improve(self, design: Floats, passes: int, tolerance: float) -> None:
        """Enter an allowed design, with its chosen amounts tuned within their ranges."""
        taken = (design > 0) | (self._design.minimum == 0)
        descent = self._tuned.get(taken.tobytes())
        if descent is None:
            descent = Descent(self.crew, self.master, design, *self.branching.limits(taken))
            self._tuned[taken.tobytes()] = descent
        elif descent.gap <= tolerance:
            return
        descent.advance(passes, tolerance, self._context)
        self.enter(self._design.rounded(descent.best))

    def settle(self, gap: float) -> Trained:
        """Train the best design's policy in earnest."""
        trained = train(self.crew, self.best.design, gap, self._context)
        if trained.passes:
            self.master.learn(trained.passes[-self.crew.size :])
            self.best.errors += [trained.error] * _TRUSTED
        return trained

    def race(self, passes: int) -> None:
        """Give passes to whichever design looks cheapest, until a trusted one still does."""
        runners = [self.best, *self._contenders] if self.best.errors else self._contenders
        runners = runners or [self.best]
        for _ in range(max(passes // self.crew.size, 1)):
            if self._context.expired:
                break
            runners = sorted(runners, key=self._looks)[:_CONTENDERS]
            self._train(runners[0])
            if len(runners[0].errors) >= _TRUSTED and min(runners, key=self._looks) is runners[0]:
                break
        trusted = [c for c in [self.best, *runners] if len(c.errors) >= _TRUSTED] or runners[:1]
        self.best = min(trusted, key=self._looks)
        self._contenders = [c for c in runners if c is not self.best]

    def _train(self, contender: Contender) -> None:
        """A pass on each thread."""
        passes = self.crew.run([contender.design] * self.crew.size)
        self.master.learn(passes)
        contender.errors += [done.error for done in passes]

    def _looks(self, contender: Contender) -> float:
        return self.master.estimate(contender.design)

    def _found(self, done: Pass) -> None:
        self._contenders.append(Contender(done.design, [done.error]))
