"""ELAARC by row generation: Benders cuts on the capacities.

See section 5 of Ardestani-Jaafari and Delage, "The value of flexibility in robust
location-transportation problems", Transportation Science 52(1), 2018.
"""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime, check_time, solve_in_time
from hedgehaul.core.method import Method, Options, Outcome, Skipped
from hedgehaul.problems.location.data import FEATURES, Instance
from hedgehaul.problems.location.methods.first_stage import (
    ModelResult,
    add_scenario,
    built_capacity,
    first_stage,
    solve_model,
)
from hedgehaul.problems.location.methods.outcome import solve_scaled
from hedgehaul.problems.location.methods.rule_model import Rule, rule_model, same_period
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.solver.solution import Floats

#: The master is solved to this share of the run's gap, which leaves the cuts the rest.
_MASTER_SHARE = 1 / 2
#: HiGHS holds a MILP's rows to its integrality tolerance, and the last cuts are shallow.
_MASTER_TOLERANCE = 1e-8


class RowGeneration(Options):
    valid_inequalities: bool = Field(
        True, description="Keep the deliveries of the latest worst case in the master problem."
    )


class _Subproblem:
    """ELAARC's LP at given capacities, whose dual is (16).

    It holds only the facilities that some master has opened. A unit of capacity at any other is
    worth at most its best margin in each period, which completes the cut.
    """

    def __init__(self, scaled: ScaledInstance, context: Context) -> None:
        self._scaled, self._context = scaled, context
        self._held = np.zeros(len(scaled.margin), dtype=bool)

    def solve(self, capacity: Floats) -> tuple[float, Floats, Floats]:
        """The guaranteed margin, its slope in each capacity, and the worst δ."""
        scaled = self._scaled
        slopes = len(scaled.nominal) * scaled.margin.max(axis=1)
        delta = np.zeros_like(scaled.nominal)
        if not capacity.any():
            return scaled.idle_margin, slopes, delta
        if capacity[~self._held].any():
            self._held |= capacity > 0
            self._build()
        session = self._session
        session.set_bounds(self._capacity, capacity[self._held], capacity[self._held])
        margin = self._optimum()
        slopes[self._held] = np.maximum(session.reduced_costs()[self._capacity], 0.0)
        duals = session.duals()
        for cell, row in self._delta_rows.items():
            delta[cell] = min(abs(duals[row]), 1.0)
        if delta.sum() > scaled.budget:
            delta *= scaled.budget / delta.sum()
        return margin, slopes, delta

    def resize(self, opened: Floats) -> ModelResult:
        """The best capacities for a plan's facilities, which cuts reach only within the gap."""
        scaled, session, held = self._scaled, self._session, self._held
        existing = scaled.existing_capacity * opened
        # What exists is free, so only the capacity beyond it is chosen.
        session.set_bounds(self._capacity, existing[held], (opened * scaled.max_capacity)[held])
        session.set_costs(self._capacity, -scaled.capacity_cost[held])
        objective, capacity = self._optimum(), np.zeros(len(held))
        capacity[held] = session.values()[self._capacity]
        margin = objective + float(scaled.capacity_cost @ capacity)
        capacity = built_capacity(scaled, opened, capacity)
        return ModelResult(True, capacity, margin - scaled.investment(capacity))

    def _optimum(self) -> float:
        objective = solve_in_time(self._session, self._context).objective
        assert objective is not None
        return objective

    def _build(self) -> None:
        rule = Rule(same_period, overdrawn=True)
        model, rows = rule_model(self._scaled.only(self._held), rule, self._context)
        # The capacities come from the master, so only they may limit the deliveries.
        for component in (model.built_if_open, model.served_if_open, model.profit):
            component.deactivate()
        model.guarantee = pyo.Objective(expr=model.margin, sense=pyo.maximize)
        self._session = session = self._context.session(model)
        session.set_integer(session.columns(model.opened), False)
        self._capacity = session.columns(model.capacity)
        self._delta_rows = {cell: session.rows(own)[0] for cell, own in rows.items()}


class _Master:
    """(MP), or with a scenario (MP′). At one scenario an affine rule is free recourse."""

    def __init__(self, scaled: ScaledInstance, context: Context, *, scenario: bool) -> None:
        self._scaled, self._context = scaled, context
        self._model = model = first_stage("master", scaled, scaled.highest)
        if scenario:
            add_scenario(model, scaled, scaled.nominal, context)
        else:
            model.margin.setub(scaled.most_margin - scaled.penalty * scaled.nominal.sum())
        self._session = context.session(model)
        self._session.configure(heuristics=False, integrality_tolerance=_MASTER_TOLERANCE)

    def solve(self) -> ModelResult:
        gap = _MASTER_SHARE * self._context.gap
        return solve_model(self._session, self._model, self._scaled, self._context, gap)

    def cut(self, constant: float, slopes: Floats) -> None:
        session = self._session
        row = np.zeros((1, session.column_count))
        row[0, session.columns(self._model.capacity)] = -slopes
        row[0, session.columns(self._model.margin)] = 1.0
        session.add_rows(row, -np.inf, constant, ["benders_cut"])

    def set_demand(self, demand: Floats) -> None:
        session, model, limit = self._session, self._model, self._scaled.max_capacity
        session.set_row_bounds(session.rows(model.within_demand), -np.inf, demand.ravel())
        penalty = self._scaled.penalty * demand.sum()
        session.set_row_bounds(session.rows(model.earnings), -np.inf, -penalty)
        opened, links = session.columns(model.opened), model.served_if_open
        for (t, i, j), row in zip(links, session.rows(links), strict=True):
            session.set_coefficient(row, opened[i], -min(demand[t, j], limit[i]))


def _generate_rows(scaled: ScaledInstance, options: RowGeneration, context: Context) -> ModelResult:
    best, met = ModelResult.nothing(scaled), set[bytes]()

    def closed() -> bool:
        ends = (-best.bound, -best.profit) if scaled.is_cost else (best.profit, best.bound)
        return context.closed(*ends, SOLVER_NOISE)

    with suppress(OutOfTime):
        subproblem = _Subproblem(scaled, context)
        master = _Master(scaled, context, scenario=True)
        proposal = master.solve()
        if not options.valid_inequalities:
            master = _Master(scaled, context, scenario=False)
        while True:
            best, capacity = best._replace(bound=min(best.bound, proposal.bound)), proposal.capacity
            if closed() or capacity.tobytes() in met or best.profit > best.bound:
                break
            check_time(context)
            met.add(capacity.tobytes())
            margin, slopes, delta = subproblem.solve(capacity)
            best = best.or_plan_of(
                ModelResult(True, capacity, margin - scaled.investment(capacity))
            )
            scaled.report(best.profit, context)
            if closed():
                break
            master.cut(margin - float(slopes @ capacity), slopes)
            if options.valid_inequalities:
                master.set_demand(scaled.demand(delta))
            proposal = master.solve()
        best = best._replace(finished=proposal.finished)
        if best.capacity.any():
            best = best.or_plan_of(subproblem.resize(np.sign(best.capacity)))
    return best._replace(details={"iterations": len(met)})


def _solve(instance: Instance, options: RowGeneration, context: Context) -> Outcome:
    if instance.must_serve:
        raise Skipped(
            "its cuts suppose that any capacities are allowed, and here all demand must be served: "
            "use elaarc, which has the same optimum, or set a shortage_cost"
        )
    return solve_scaled(instance, lambda s: _generate_rows(s, options, context), context)


ROW_GENERATION = Method(
    "Reaches elaarc's optimum by Benders cuts on the capacities.", _solve, RowGeneration, FEATURES
)
