"""The best design within bounds, by cuts in a trust region."""

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.algorithms.sddp.master import Master
from hedgehaul.solver.solution import Floats

_FIRST_RADIUS = 0.1
_LEAST_RADIUS = 0.002


class Descent:
    """Plain cuts send the design from corner to corner; a box around the best one keeps it near.

    The radius is a share of each amount's maximum. `bound` holds for every design within the
    bounds, whatever the ranges.
    """

    def __init__(
        self, crew: Crew, master: Master, start: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._crew, self._master = crew, master
        self._lower, self._upper = lower, upper
        self._radius = _FIRST_RADIUS
        self.best = start
        self.bound = -np.inf

    @property
    def gap(self) -> float:
        return self._master.estimate(self.best) - self.bound

    def advance(self, passes: int, tolerance: float, context: Context) -> None:
        """Run about this many passes, or until the best design is within a tolerance of `bound`."""
        master = self._master
        master.learn(self._crew.run([self.best] * self._crew.size))
        errors = []
        for step in range(1, passes // self._crew.size + 1):
            if context.expired:
                break
            errors.append(self._step())
            if step % 5 == 0:
                self._measure()
                if self.gap + np.mean(errors[-5:]) <= tolerance:
                    return
        self._measure()

    def _step(self) -> float:
        master, crew = self._master, self._crew
        trials = [self._within(self._radius / 2**k) for k in range(crew.size)]
        before = master.estimate(self.best)
        promised = before - master.estimate(trials[0])
        passes = crew.run(trials)
        master.learn(passes)
        now = master.estimate(self.best)
        gained = now - passes[0].lower
        if gained > 0.5 * promised:
            self._radius = min(1.5 * self._radius, 1.0)
        elif gained < -promised:
            self._radius = max(0.85 * self._radius, _LEAST_RADIUS)
        self.best = min([self.best, *trials], key=master.estimate)
        return max(done.error for done in passes)

    def _within(self, radius: float) -> Floats:
        reach = radius * self._crew.problem.design.maximum
        choice = self._master.solve(
            np.maximum(self._lower, self.best - reach), np.minimum(self._upper, self.best + reach)
        )
        return self.best if choice is None else choice.design

    def _measure(self) -> None:
        if (choice := self._master.solve(self._lower, self._upper)) is not None:
            self.bound = max(self.bound, choice.bound)
