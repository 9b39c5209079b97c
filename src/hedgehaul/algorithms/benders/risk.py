"""Coherent risk measures, each as the probabilities under which the mean cost equals the risk.

See Shapiro, Dentcheva and Ruszczyński, "Lectures on Stochastic Programming", SIAM, 2009, chapter 6.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hedgehaul.solver.solution import Floats


class Risk(Protocol):
    def weights(self, costs: Floats, probabilities: Floats) -> Floats:
        """Of the measure's set of distributions, the one with the greatest mean of these costs.

        The set must hold `probabilities`, and give no weight where they are 0.
        """


@dataclass(frozen=True)
class Mean:
    def weights(self, costs: Floats, probabilities: Floats) -> Floats:
        return probabilities


@dataclass(frozen=True)
class CVaR:
    """(1 − weight) × the mean + weight × the mean of the worst 1 − level of outcomes."""

    weight: float
    level: float

    def __post_init__(self) -> None:
        if not (0 <= self.weight <= 1 and 0 <= self.level < 1):
            raise ValueError(f"{self} needs a weight from 0 to 1, and a level from 0 to under 1")

    def weights(self, costs: Floats, probabilities: Floats) -> Floats:
        order = np.argsort(-costs, kind="stable")
        reached = np.minimum(probabilities[order].cumsum() / (1 - self.level), 1.0)
        tail = np.empty(len(costs))
        tail[order] = np.diff(reached, prepend=0.0)
        return (1 - self.weight) * probabilities + self.weight * tail


@dataclass(frozen=True)
class Semideviation:
    """The mean + weight × the mean excess over it, which is half the mean absolute deviation."""

    weight: float

    def __post_init__(self) -> None:
        if not 0 <= self.weight <= 1:
            raise ValueError(f"{self} needs a weight from 0 to 1")

    def weights(self, costs: Floats, probabilities: Floats) -> Floats:
        above = costs > probabilities @ costs
        return probabilities * (1 + self.weight * (above - probabilities @ above))


MEAN = Mean()


def measured(risk: Risk, costs: Floats, probabilities: Floats) -> float:
    """Infinite where a scenario is infeasible, however unlikely, or one that counts unbounded."""
    if (costs == np.inf).any():
        return np.inf
    finite = made_finite(costs)
    weights = risk.weights(finite, probabilities)
    return -np.inf if weights[costs == -np.inf].any() else float(weights @ finite)


def made_finite(costs: Floats) -> Floats:
    """With a cost below all others for −∞. If the risk gives it no weight, no lower one has any."""
    endless = costs == -np.inf
    return np.where(endless, -2 * np.abs(costs[~endless]).max(initial=1.0), costs)
