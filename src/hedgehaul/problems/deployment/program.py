"""The linear or integer program (EC.3)–(EC.9) over some of the docks."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.sparse import csr_array, hstack, vstack

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.algorithms.timing import solve_to_limit
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.lagrangian import Lagrangian
from hedgehaul.problems.deployment.schedule import NOISE, Docks, Schedule, source_use
from hedgehaul.problems.deployment.tier import USUAL
from hedgehaul.solver.solution import Floats, Indices, Solution

#: Docks, and sources, beyond this many join the live model as sparse columns, which is far quicker.
#: So do the rows that only they touch.
_MODELLED = 100
#: A model with more docks would take several gigabytes.
MOST_DOCKS = 5_000_000
#: A solver keeps its time limit on an integer program of up to this many columns.
MOST_TIMED_COLUMNS = 10_000
#: A reduced cost below this, in a tier's unit, is within the solver's tolerance.
TOLERANCE = 1e-9 * USUAL


class Program:
    """`dock` is the appendix's z and `source` its w; `capacity` holds ρ, δ and σ.

    Only `resources` get a row, and only the demands of `sources` take part. The instance is a
    tier's, so its costs are in the solver's unit.
    """

    def __init__(
        self,
        instance: Instance,
        docks: Docks,
        sources: Ints,
        resources: Ints,
        capacity: Floats,
        context: Context,
        *,
        integer: bool,
        threads: int | None = None,
    ) -> None:
        self._instance, self._integer, self._context = instance, integer, context
        self.docks, self.sources = docks[:_MODELLED], sources[:_MODELLED]
        self._resources = resources
        self._demands = np.unique(instance.sources.demand[sources])
        count = len(self._demands)
        # Cut to a size that the solver takes, yet not so far that the row could get a dual.
        most = np.minimum(capacity[resources], count + 1)
        model = self._model(most)
        self.session = session = context.session(model, threads)
        self._dock_columns = session.columns(model.dock)
        self._source_columns = session.columns(model.source)

        def rows(stated: Any, lower: float, upper: Floats) -> Indices:
            found = np.full(len(upper), -1, dtype=np.int32)
            found[list(stated)] = session.rows(stated)
            rest = np.flatnonzero(found < 0)
            found[rest] = session.add_rows(csr_array((len(rest), 1)), lower, upper[rest])
            return found

        self._balance = rows(model.one_supplier, 0, np.zeros(count))
        self._limit = rows(model.capacity, -np.inf, most)
        self._once = rows(model.dock_once, -np.inf, np.ones(count))
        if len(sources) > _MODELLED:
            self.add_sources(sources[_MODELLED:])
        if len(docks) > _MODELLED:
            self.add_docks(docks[_MODELLED:])

    def _model(self, most: Floats) -> Any:
        instance, docks, sources = self._instance, self.docks, self.sources
        model = pyo.ConcreteModel(name="schedule" if self._integer else "relaxation")
        domain = pyo.Binary if self._integer else pyo.NonNegativeReals
        model.dock = pyo.Var(range(len(docks)), domain=domain)
        model.source = pyo.Var(range(len(sources)), domain=domain)
        dock, source = list(model.dock.values()), list(model.source.values())
        docked = sums(self._by_demand(docks.demands(instance)), dock)
        supplied = sums(self._by_demand(instance.sources.demand[sources]), source)
        use = vstack([docks.use(instance), source_use(instance, sources)], format="csr")
        taken = sums(use[:, self._resources], dock + source)

        model.one_supplier = pyo.Constraint(
            sorted({*docked, *supplied}),
            rule=lambda _, d: (0, docked.get(d, 0) - supplied.get(d, 0), 0),
        )
        model.capacity = pyo.Constraint(
            list(taken), rule=lambda _, r: (None, taken[r], float(most[r]))
        )
        model.dock_once = pyo.Constraint(list(supplied), rule=lambda _, d: (None, supplied[d], 1))
        gains = np.r_[instance.date_value[docks.date], -instance.sources.cost[sources]]
        model.total_value = pyo.Objective(
            expr=LinearExpression(linear_coefs=gains.tolist(), linear_vars=dock + source),
            sense=pyo.maximize,
        )
        return model

    def _by_demand(self, demands: Ints) -> csr_array:
        return one_hot(np.searchsorted(self._demands, demands), len(self._demands))

    def add_docks(self, docks: Docks) -> None:
        instance = self._instance
        balance, gains = self._by_demand(docks.demands(instance)), instance.date_value[docks.date]
        columns = self._add(gains, balance, docks.use(instance), csr_array(balance.shape))
        self.docks += docks
        self._dock_columns = np.r_[self._dock_columns, columns]

    def add_sources(self, sources: Ints) -> None:
        instance = self._instance
        once, gains = self._by_demand(instance.sources.demand[sources]), -instance.sources.cost
        columns = self._add(gains[sources], -once, source_use(instance, sources), once)
        self.sources = np.r_[self.sources, sources]
        self._source_columns = np.r_[self._source_columns, columns]

    def _add(self, gains: Floats, balance: csr_array, use: csr_array, once: csr_array) -> Indices:
        entries = hstack([balance, use[:, self._resources], once], format="csr")
        rows = np.r_[self._balance, self._limit, self._once][entries.indices]
        entries = csr_array((entries.data, rows, entries.indptr), entries.shape)
        most = 1 if self._integer else np.inf
        columns = self.session.add_columns(gains, 0, most, entries.T)
        if self._integer:
            self.session.set_integer(columns, True)
        return columns

    def add_gaining(self, latest: Lagrangian, surplus: Floats) -> bool:
        """Add the best choices at the last duals that gain, and say whether any was new."""
        instance, gaining = self._instance, latest.margin - np.maximum(surplus, 0.0) > TOLERANCE
        if not gaining.any():
            return False
        docks = latest.docks[gaining]
        docks = docks[~np.isin(docks.keys(instance), self.docks.keys(instance))]
        sources = np.setdiff1d(latest.sources[gaining], self.sources)
        if len(docks):
            self.add_docks(docks)
        if len(sources):
            self.add_sources(sources)
        return bool(len(docks) + len(sources))

    def set_capacity(self, capacity: Floats) -> None:
        """Of the resources that have a row, in their order."""
        self.session.set_row_bounds(self._limit, -np.inf, capacity)

    def start_from(self, schedule: Schedule) -> None:
        docked = np.isin(self.docks.keys(self._instance), schedule.docks.keys(self._instance))
        supplied = np.isin(self.sources, schedule.sources)
        self.session.set_start(
            np.r_[self._dock_columns, self._source_columns], np.r_[docked, supplied]
        )

    def solve(self, gap: float = 0.0, seconds: float = np.inf) -> Solution:
        return solve_to_limit(self.session, self._context, gap, seconds)

    def schedule(self) -> Schedule:
        values = self.session.values()
        dock, source = values[self._dock_columns], values[self._source_columns]
        if self._integer:
            return Schedule.whole(self.docks[dock > 0.5], self.sources[source > 0.5])
        docked, supplied = dock > NOISE, source > NOISE
        return Schedule(self.docks[docked], dock[docked], self.sources[supplied], source[supplied])

    def duals(self) -> tuple[Floats, Floats]:
        """The dual of each resource, and the surplus of each demand."""
        rows = self.session.duals()
        duals = np.zeros(len(self._instance.capacity))
        surplus = np.zeros(len(self._instance.demands))
        duals[self._resources], surplus[self._demands] = rows[self._limit], rows[self._once]
        return duals, surplus


def contested(instance: Instance) -> Ints:
    """The resources that more demands might ask for than they can serve."""
    return np.flatnonzero(instance.asked > instance.capacity)


def sums(incidence: csr_array, variables: list[Any]) -> dict[int, Any]:
    """For each column of a variables × rows matrix of ones that has any, its variables' sum."""
    by_row = incidence.tocsc()
    members, starts = [variables[k] for k in by_row.indices.tolist()], by_row.indptr
    rows = np.flatnonzero(np.diff(starts)).tolist()
    return {row: LinearExpression(members[starts[row] : starts[row + 1]]) for row in rows}
