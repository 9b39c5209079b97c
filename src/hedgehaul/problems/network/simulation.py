"""A design under random travel times."""

from dataclasses import dataclass

import numpy as np

from hedgehaul.problems.network.design import Design
from hedgehaul.solver.solution import Floats

CELLS = 2_000_000  # dispatches x scenarios that are held at once


@dataclass(frozen=True)
class Simulation:
    cost: Floats  # by scenario
    on_time: Floats  # by commodity: the share of scenarios
    lateness: Floats  # by commodity: the mean
    all_on_time: float
    holding: float
    penalty: float


def simulate(design: Design, samples: int, seed: int) -> Simulation:
    """Draw each dispatch's travel time uniformly from its range.

    Each pair of an arc and a commodity has its own random stream, and a dispatch takes that of its
    lowest-numbered commodity. Plans therefore meet the same delays wherever they agree.
    """
    streams = [
        np.random.default_rng([seed % 2**64, dispatch.arc, min(dispatch.members)])
        for dispatch in design.dispatches
    ]
    cost = np.empty(samples)
    on_time, lateness = np.zeros((2, len(design.routes)))
    all_on_time = holding = penalty = 0.0
    batch = max(CELLS // max(len(streams), len(design.routes)), 1)
    for start in range(0, samples, batch):
        count = min(batch, samples - start)
        schedule = design.run(np.array([stream.uniform(-1, 1, count) for stream in streams]))
        cost[start : start + count] = schedule.cost
        punctual = schedule.lateness == 0
        on_time += punctual.sum(axis=1)
        lateness += schedule.lateness.sum(axis=1)
        all_on_time += punctual.all(axis=0).sum()
        holding += schedule.holding.sum()
        penalty += schedule.penalty.sum()
    means = (float(total) / samples for total in (all_on_time, holding, penalty))
    return Simulation(cost, on_time / samples, lateness / samples, *means)
