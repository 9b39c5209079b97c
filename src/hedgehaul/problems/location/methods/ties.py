"""Among the plans with the same worst case, the one that does best at the forecast."""

import math
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import LAST_DIGITS, ROUNDING
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.problems.location.data import Instance, usable_capacity
from hedgehaul.problems.location.least_cost import usable_costs
from hedgehaul.problems.location.methods.branch_and_cut import BranchAndCut
from hedgehaul.problems.location.methods.cuts import Separator
from hedgehaul.problems.location.methods.first_stage import (
    ModelResult,
    add_scenario,
    built_capacity,
    first_stage,
)
from hedgehaul.problems.location.plan import completed
from hedgehaul.problems.location.reduction import margins
from hedgehaul.problems.location.scaled import ScaledInstance, above
from hedgehaul.problems.location.transport import ZERO, TransportLP
from hedgehaul.problems.location.worst_case import WorstCase
from hedgehaul.solver.solution import Floats, SolverError

#: The search is an extra, so its work is bounded: the deliveries in a model that chooses the sites
#: anew and in one that only sizes them, its rounds, and the LPs of all its proofs.
_MILP_DELIVERIES, _LP_DELIVERIES, _ROUNDS, _PROOF_LPS = 2_000, 20_000, 40, 1_000
_SEARCH_STEPS = 3
#: Beyond this gap the best worst case is too vague to have ties.
_FINE_GAP = 1e-4


def with_free_capacity(instance: Instance, capacity: Floats) -> Floats:
    """With all the capacity that costs nothing and that some demand in its range could use.

    It harms no scenario. A site that is free to open does so if it is the best for some customer.
    """
    if instance.is_cost:
        gain = -usable_costs(instance)
    else:
        gain = np.where((margin := margins(instance)) > 0, margin, -np.inf)
    highest = instance.nominal + instance.deviation
    useful = usable_capacity(instance.max_capacity, np.isfinite(gain), highest)
    free = np.where(instance.capacity_cost == 0, useful, instance.existing_capacity)
    opened, capacity = completed(instance, capacity)
    for i in np.flatnonzero(~opened & (instance.fixed_cost == 0) & (free > 0)):
        best = gain[opened & (np.maximum(capacity, free) > 0)].max(axis=0, initial=-np.inf)
        opened[i] = opened.sum() < instance.max_facilities and (gain[i] > best).any()
    return np.maximum(capacity, free * opened)


def break_tie(
    scaled: ScaledInstance,
    found: ModelResult,
    search: tuple[BranchAndCut, float] | None,
    context: Context,
) -> ModelResult:
    """A plan with the same guarantee that does better at the forecast, or else the one `found`.

    `search` is the tree that found it, and the worst case to match. Without them the set is a box.
    """
    if not found.finished or found.profit == -math.inf or scaled.is_wide:
        return found
    level = found.profit if search is None else search[1]
    noise = LAST_DIGITS * abs(level) + SOLVER_NOISE / 2
    proved = level - found.profit <= noise
    if context.gap > _FINE_GAP and found.bound > above(found.profit, _FINE_GAP) + noise:
        return found
    own = scaled.opened(found.capacity).astype(float)
    least, most = scaled.must_open.astype(float), scaled.may_open.astype(float)
    if search is not None:
        least, most = search[0].undecided(level - 2 * noise)
    least, most = np.minimum(least, own), np.maximum(most, own)
    deliveries = len(scaled.nominal) * np.count_nonzero(scaled.margin, axis=1)
    if deliveries @ most > _MILP_DELIVERIES:
        least = most = own
    if deliveries @ most > _LP_DELIVERIES:
        return found
    with suppress(OutOfTime, SolverError):
        model = _ForecastModel(scaled, level, (least, most), search and search[0].cuts, context)
        # Beside a worst case that is known only to the gap, a smaller gain is no tie.
        share = ROUNDING if proved else max(context.gap, ROUNDING)
        to_beat = model.at_forecast(found.capacity) + share * abs(level) + 4 * SOLVER_NOISE
        if better := model.search(to_beat, found.profit - noise, noise):
            profit = min(better[1], found.profit)
            return found._replace(capacity=better[0], profit=profit, preferred=True)
    return found


class _ForecastModel:
    """The best plan for the forecast among those whose worst case reaches a level.

    That limit is known through `cuts`, which grow as plans fail it, or is a box's one scenario.
    """

    def __init__(
        self,
        scaled: ScaledInstance,
        level: float,
        openings: tuple[Floats, Floats],
        cuts: Floats | None,
        context: Context,
    ) -> None:
        self._scaled, self._level, self._context = scaled, level, context
        self._separator = Separator(scaled, context)
        usable = scaled.with_lanes(openings[1][:, None] > 0)
        m = first_stage("tie_break", scaled, scaled.peak)
        add_scenario(m, usable, scaled.nominal, context)
        m.worst = pyo.Block()
        m.worst.margin = pyo.Var()
        m.as_good = pyo.Constraint(expr=m.worst.margin - m.investment >= level + scaled.sunk)
        if cuts is None:
            add_scenario(m.worst, usable, scaled.adverse, context)
        self._session = session = context.session(m)
        session.configure(heuristics=False, integrality_tolerance=ZERO)
        parts = [session.columns(part) for part in (m.opened, m.capacity, m.worst.margin)]
        self._columns = np.concatenate(parts)
        session.set_bounds(parts[0], *openings)
        session.set_integer(parts[0], bool((openings[0] < openings[1]).any()))
        if cuts is not None:
            session.add_dense_rows(self._columns, cuts[:, :-1], -cuts[:, -1], np.inf)

    def at_forecast(self, capacity: Floats) -> float:
        scaled, built = self._scaled, capacity > 0
        lp = TransportLP(scaled.margin[built], self._context)
        earned = sum(lp.solve(capacity[built], demand) for demand in scaled.nominal)
        return earned - scaled.penalty * scaled.nominal.sum() - scaled.investment(capacity)

    def search(self, to_beat: float, needed: float, noise: float) -> tuple[Floats, float] | None:
        """A plan that beats a profit at the forecast, with its guarantee of at least `needed`."""
        scaled, context, session, solves = self._scaled, self._context, self._session, 0
        known = np.zeros_like(scaled.nominal)
        for _ in range(_ROUNDS):
            solution = session.solve(context.remaining)
            if solution.status != "optimal" or (solution.objective or 0.0) <= to_beat:
                break
            opened, capacity = np.split(session.values()[self._columns[:-1]], 2)
            opened, capacity = opened.round(), built_capacity(scaled, opened, capacity)
            if scaled.must_serve and (short := scaled.coverage.shortfalls(capacity, context)):
                self._add(np.r_[0 * opened, short[0].sites, 0.0], short[0].wanted)
                continue
            point = np.concatenate([opened, capacity])
            if self._refuted(point, known, noise):
                continue
            proof = WorstCase(scaled, capacity, context)

            def decided(proof: WorstCase = proof, left: int = _PROOF_LPS - solves) -> bool:
                refuted = proof.upper < self._level - noise
                return refuted or proof.lower >= needed or proof.solves >= left

            proof.narrow(decided)
            solves += proof.solves
            if proof.upper >= self._level - noise:
                return (capacity, proof.lower) if proof.lower >= needed else None
            known = proof.delta
            cut = self._separator.cut(point, known, steps=1)
            self._add(np.append(cut.slopes, -1.0), -cut.constant)
        return None

    def _refuted(self, point: Floats, delta: Floats, noise: float) -> bool:
        """Whether a local search from a scenario cuts off a plan, which saves its proof."""
        cut = self._separator.cut(point, delta, _SEARCH_STEPS)
        investment = self._scaled.investment(point[len(point) // 2 :])
        refuted = cut.constant + cut.slopes @ point - investment < self._level - 2 * noise
        if refuted:
            self._add(np.append(cut.slopes, -1.0), -cut.constant)
        return bool(refuted)

    def _add(self, row: Floats, least: float) -> None:
        self._session.add_dense_rows(self._columns, row[None], least, np.inf)
