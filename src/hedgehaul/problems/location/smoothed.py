"""Nearly the bounds of the McCormick LP, for many boxes at once and in a tenth of the time.

Any deliveries and any dual μ of the budget give a bound, by weak duality. Good ones come from a few
Newton steps on the capacity duals θ and on μ, with the LP's kinks smoothed: each customer shares
its demand among the facilities by a softmax of their net margins. See Nesterov, "Smooth
minimization of non-smooth functions", Mathematical Programming 103(1), 2005. The steps decide only
how tight a bound is, never whether it holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hedgehaul.problems.location.budget import spent
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.problems.location.transport import ZERO, demand_duals
from hedgehaul.solver.solution import Floats

#: Each step's smoothing, as a share of the box's mean side. The bound loses about its square.
_SMOOTHING = (0.1, 0.06, 0.035, 0.02, 0.012, 0.012, 0.012)
#: A step is damped to about this many times the smoothing, beyond which the curvature is unknown.
_LONGEST_STEP = 8.0
#: A smaller exponent gives a share that counts for nothing, and is slow to compute with.
_LEAST_EXPONENT = -30.0


class Estimates(NamedTuple):
    """By box: its bound, the μ and θ behind it, and the true margin at that θ. `error` is the
    envelope's, by customer: the part of their difference that only a smaller box removes."""

    value: Floats
    budget_dual: Floats
    capacity_duals: Floats
    attained: Floats
    error: Floats


class SmoothedLP:
    """Arrays have a row for each box. A customer's dual λ lies between two `ends`, and what its
    deviation would take from the margin there is its `losses`."""

    def __init__(
        self,
        scaled: ScaledInstance,
        capacity: Floats,
        period: int,
        budget: float,
        low: Floats,
        high: Floats,
    ) -> None:
        self._margin, self._penalty = scaled.margin, scaled.penalty
        self._nominal, self._deviation = scaled.nominal[period], np.abs(scaled.deviation[period])
        self._capacity, self._budget, self._low, self._high = capacity, budget, low, high
        self._ends = demand_duals(scaled.margin, np.array([high, low]))
        self._range = np.maximum(self._ends[1] - self._ends[0], ZERO)
        self._losses = self._deviation * np.abs(self._ends - scaled.penalty)

    def solve(self) -> Estimates:
        duals = (self._low + self._high) / 2
        side = np.maximum((self._high - self._low).mean(axis=1, keepdims=True), ZERO)
        rank = int(np.clip(self._budget, 1, len(self._nominal)))
        budget_dual = np.sort(self._losses.mean(axis=0))[:, -rank, None]
        for share in _SMOOTHING:
            duals, budget_dual = self._step(duals, budget_dual, share * side)
        return self._estimates(duals, budget_dual, _SMOOTHING[-1] * side)

    def _shares(self, duals: Floats, smoothing: Floats) -> tuple[NDArray[np.floating], Floats]:
        """Each facility's share of each customer, and λ. Single precision is enough for a guess."""
        shares = self._margin.astype(np.float32) - duals.astype(np.float32)[:, :, None]
        best, sharpness = shares.max(axis=1, initial=0.0), (1 / smoothing).astype(np.float32)
        shares -= best[:, None]
        shares *= sharpness[:, :, None]
        np.exp(np.maximum(shares, _LEAST_EXPONENT, out=shares), out=shares)
        unserved = np.exp(np.maximum(-best * sharpness, _LEAST_EXPONENT))
        shares /= (shares.sum(axis=1) + unserved)[:, None]
        return shares, best

    def _excess(self, budget_dual: Floats, smoothing: Floats) -> tuple[Floats, Floats, Floats]:
        """The chord of max(loss − μ, 0) over λ's range acts as a change in demand. Returns that
        demand, and at both ends the first and second derivatives of the smoothed maximum."""
        excess, rounding = self._losses - budget_dual, self._rounding(smoothing) ** 2
        root = np.sqrt(excess**2 + rounding)
        demand = self._nominal - np.subtract(*(excess + root)[::-1]) / (2 * self._range)
        return np.maximum(demand, 0.0), (1 + excess / root) / 2, rounding / (2 * root * root * root)

    def _rounding(self, smoothing: Floats) -> Floats:
        return 2 * smoothing * max(float(self._deviation.mean()), ZERO)

    def _step(self, duals: Floats, budget_dual: Floats, smoothing: Floats) -> tuple[Floats, Floats]:
        """Down in θ and up in μ. A dual that presses on an end of its range stays there."""
        shares, values = self._shares(duals, smoothing)
        demand, deviating, density = self._excess(budget_dual, smoothing)
        along = np.clip((values - self._ends[0]) / self._range, 0.0, 1.0)
        flows = shares * demand.astype(np.float32)[:, None]
        sent = flows.sum(axis=2)
        spare = self._capacity - sent
        overspent = _between(deviating, along).sum(axis=1, keepdims=True) - self._budget
        curvature = _between(density, along).sum(axis=1, keepdims=True) + ZERO
        curvature += np.abs(overspent) / (_LONGEST_STEP * self._rounding(smoothing))
        rate = ((deviating[0] - deviating[1]) / self._range).astype(np.float32)
        cross = (shares @ rate[:, :, None])[:, :, 0].astype(float)
        # The step in μ is eliminated, which leaves a positive definite system for θ.
        slope = spare + cross * overspent / curvature
        hessian = -(flows @ shares.transpose(0, 2, 1)) / smoothing[:, :, None]
        hessian += cross[:, :, None] * (cross / curvature)[:, None]
        free = np.where(slope > 0, duals > self._low, duals < self._high)
        hessian *= free[:, :, None] & free[:, None]
        diagonal = np.arange(len(self._capacity))
        damping = (np.abs(spare) + self._capacity / 1000) / _LONGEST_STEP
        hessian[:, diagonal, diagonal] += (sent + damping) / smoothing
        step = np.linalg.solve(hessian, (slope * free)[:, :, None])[:, :, 0]
        moved = np.clip(duals - step, self._low, self._high)
        overspent += (cross * (moved - duals)).sum(axis=1, keepdims=True)
        return moved, np.maximum(budget_dual + overspent / curvature, 0.0)

    def _estimates(self, duals: Floats, budget_dual: Floats, smoothing: Floats) -> Estimates:
        """The bound holds for any flows ≥ 0, any demand that covers them, and any μ ≥ 0.

        A customer adds nominal × (λ − penalty) − max(loss − μ, 0). Less demand × λ that is concave,
        so least at an end. And demand × λ is at least the flows' margins net of θ.
        """
        demand = self._excess(budget_dual, smoothing)[0]
        flows = self._shares(duals, smoothing)[0] * demand[:, None]
        demand, spare = np.maximum(demand, flows.sum(axis=1)), self._capacity - flows.sum(axis=2)
        excess = np.maximum(self._losses - budget_dual, 0.0)
        rest = self._nominal * (self._ends - self._penalty) - excess - demand * self._ends
        value = rest.min(axis=0).sum(axis=1) + np.tensordot(flows, self._margin)
        value += np.minimum(spare * self._low, spare * self._high).sum(axis=1)

        values = demand_duals(self._margin, duals)
        loss = self._deviation * np.abs(values - self._penalty)
        taken = np.sort(loss)[:, ::-1] @ spent(self._budget, loss.shape[1])
        attained = duals @ self._capacity + (values - self._penalty) @ self._nominal - taken
        chord = _between(excess, (values - self._ends[0]) / self._range)
        error = np.maximum(chord - np.maximum(loss - budget_dual, 0.0), 0.0)
        shared = budget_dual[:, 0]
        return Estimates(value - self._budget * shared, shared, duals, attained, error)


def _between(ends: Floats, along: Floats) -> Floats:
    return ends[0] + along * (ends[1] - ends[0])
