"""Whether capacities can serve every demand in the set, proved without any cost or penalty.

A period's demand can be delivered unless the customers whom only some set of facilities reaches
want more than that set can make. See Gale, "A theorem on flows in networks", Pacific Journal of
Mathematics 7(2), 1957. Capacity is renewed each period, so each may be given the whole budget.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import unit_for
from hedgehaul.algorithms.timing import solve_in_time
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.location.budget import spent, worst_deviation
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.transport import ZERO
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.notes import some

#: A plan's capacity may lack this share, which is what the rounding of its digits can take.
FORGIVEN = 1e-8
#: A method holds its own plan to this share, as that is rounded later.
STRICT = FORGIVEN / 10
#: A period's demand in the solver's units, so that its tolerances are well under what is forgiven.
_TOTAL_AIM = 2.0**16
#: A message tells of this many shortfalls, the worst first.
_MOST_TOLD = 5


class Shortfall(NamedTuple):
    """At the rises `delta`, these `customers` want `amount` more than their `sites` can make."""

    period: int
    customers: Bools
    sites: Bools
    delta: Floats
    wanted: float
    amount: float


class Coverage(NamedTuple):
    """`reach` tells the lanes, by facility and customer; demands are by period and customer."""

    reach: Bools
    nominal: Floats
    rise: Floats
    budget: float

    @classmethod
    def of(cls, instance: Instance, ceiling: float = np.inf) -> "Coverage":
        """By the lanes on which a unit costs less than `ceiling`."""
        reach = instance.unit_cost < ceiling
        return cls(reach, instance.nominal, instance.deviation, instance.budget)

    def wanted_of(self, sets: Bools) -> Floats:
        """By period and set of facilities (a row each), the most that only they can deliver."""
        captive = self._captive(sets)
        shares = spent(self.budget, captive.shape[1])
        rises = [np.sort(captive * rise)[:, ::-1] @ shares for rise in self.rise]
        return self.nominal @ captive.T + np.array(rises)

    def _captive(self, sets: Bools) -> Bools:
        return (~sets).astype(float) @ self.reach == 0

    def evident(self, capacity: Floats, forgiven: float = FORGIVEN) -> list[Shortfall]:
        """Each period's greatest among these sets: each customer's facilities, and all."""
        sets = np.unique(self.reach[capacity > 0], axis=1).T
        return self._greatest(
            np.vstack([sets, np.ones((1, sets.shape[1]), bool)]), capacity, forgiven
        )

    def shortfalls(
        self, capacity: Floats, context: Context, forgiven: float = FORGIVEN
    ) -> list[Shortfall]:
        """The greatest of each period that has one, the worst first. Raises OutOfTime."""
        built = capacity > 0
        sets, group = np.unique(self.reach[built], axis=1, return_inverse=True)
        ample = capacity[built] >= (self.reach[built] @ (self.nominal + self.rise).T).max(axis=1)
        if np.count_nonzero(sets.any(axis=0) & ~sets[ample].any(axis=0)) > 1:
            found = self._search(capacity[built] * (1 + forgiven), ample, sets, group, context)
            sets = np.hstack([sets, found])
        return self._greatest(sets.T, capacity, forgiven)

    def _greatest(self, sets: Bools, capacity: Floats, forgiven: float) -> list[Shortfall]:
        """Among some sets of the facilities that have capacity, one a row."""
        built = capacity > 0
        own = self._replace(reach=self.reach[built])
        captive, wanted, made = own._captive(sets), own.wanted_of(sets), sets @ capacity[built]
        lacking = np.where(wanted > made * (1 + forgiven), wanted - made, 0.0)
        found = []
        for period in np.flatnonzero(lacking.any(axis=1)).tolist():
            k = lacking[period].argmax()
            customers = captive[k] & (self.nominal[period] > 0)
            rise = self.rise[period] * customers
            delta = worst_deviation(rise, self.budget) * (rise > 0)
            sites = self.reach @ customers
            amounts = float(wanted[period, k]), float(lacking[period, k])
            found.append(Shortfall(period, customers, sites, delta, *amounts))
        return sorted(found, key=lambda shortfall: -shortfall.amount)

    def _search(
        self, capacity: Floats, ample: Bools, sets: Bools, group: np.ndarray, context: Context
    ) -> Bools:
        """A column for each period: its worst set of facilities, by a MILP with a binary for each.

        Customers who are reached by the same facilities are a group. A facility that is `ample`
        for all whom it reaches is in no worst set.
        """
        m = pyo.ConcreteModel(name="shortfall")
        m.chosen = pyo.Var(range(len(capacity)), domain=pyo.Binary)
        m.captive = pyo.Var(range(sets.shape[1]), bounds=(0, 1))
        m.delta = pyo.Var(range(len(group)), bounds=(0, 1))
        m.captive_if_chosen = pyo.Constraint(
            [(i, g) for i, g in np.argwhere(sets).tolist()],
            rule=lambda m, i, g: m.captive[g] <= m.chosen[i],
        )
        m.rises_if_captive = pyo.Constraint(
            range(len(group)), rule=lambda m, j: m.delta[j] <= m.captive[int(group[j])]
        )
        m.budget = pyo.Constraint(
            expr=pyo.quicksum(m.delta.values()) <= min(self.budget, len(group))
        )
        m.shortfall = pyo.Objective(expr=0, sense=pyo.maximize)
        session = context.session(m, threads=1)
        session.configure(heuristics=False, integrality_tolerance=ZERO)
        chosen, captive, delta = map(session.columns, (m.chosen, m.captive, m.delta))
        session.set_bounds(chosen[ample], 0.0, 0.0)
        found, possible = [], ~(ample @ sets)[group]
        for nominal, rise in zip(self.nominal * possible, self.rise * possible, strict=True):
            total = float((nominal + rise).sum())
            unit = unit_for(total, _TOTAL_AIM)
            session.set_costs(chosen, -np.minimum(capacity, 2 * total) / unit)
            session.set_costs(captive, np.bincount(group, nominal) / unit)
            session.set_costs(delta, rise / unit)
            solve_in_time(session, context)
            found.append(session.values()[chosen] > 0.5)
        return np.array(found).T


def in_words(instance: Instance, shortfalls: list[Shortfall]) -> str:
    """Who cannot be served, when, and by how much."""
    labels = instance.calendar.labels(np.array(instance.periods))
    told = []
    for period, customers, sites, _, wanted, amount in shortfalls[:_MOST_TOLD]:
        names = some([instance.customers[j] for j in np.flatnonzero(customers)])
        if customers.sum() > 1:
            names = f"{names} together"
        supply = f"the sites that reach them can make {wanted - amount:,.10g}"
        supply = supply if sites.any() else "no lane leads there"
        told.append(
            f"in period {labels[period]}, {names} may want {wanted:,.10g} and {supply}: "
            f"a shortfall of {amount:,.6g}"
        )
    if later := shortfalls[_MOST_TOLD:]:
        periods = some([f"{labels[one.period]} (by {one.amount:,.6g})" for one in later])
        told.append(f"there are more shortfalls, in these periods: {periods}")
    return "; ".join(told)
