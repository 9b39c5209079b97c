"""The program with a column for each whole deployment: a dock together with a source.

Its relaxation is that of `Program`, but it shows which deployments exclude each other. Of any set
that do so pairwise, a schedule has at most one. These are the clique inequalities of Padberg, "On
the facial structure of set packing polyhedra", Mathematical Programming 5, 1973. Where capacities
are 1, they close most of the integrality gap.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.sparse import csr_array, hstack

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.algorithms.timing import solve_to_limit
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.deployment.column_generation import Relaxed
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.program import TOLERANCE, sums
from hedgehaul.problems.deployment.schedule import Docks, Schedule, source_use
from hedgehaul.solver.solution import Floats

#: More deployments are not listed, for the memory that it takes.
MOST_LISTED = 2_000_000
#: A share this near to 0 or 1 is whole, and a clique must be broken by the second.
_WHOLE, _BROKEN = 1e-6, 0.01
#: Cliques are looked for in at most this many rounds, from so many neighbours of each deployment.
_ROUNDS, _STARTS = 8, 4
#: A step of the dive fixes this share of the split deployments, the largest first.
_FIXED_SHARE = 0.15


class Core(NamedTuple):
    """Deployments, the k-th dock with the k-th source. With any other, a schedule earns at most
    `outside`.
    """

    docks: Docks
    sources: Ints
    outside: float


def deployment_count(instance: Instance) -> int:
    return int((instance.dates.counts * instance.places.counts) @ instance.sources.counts)


def core(instance: Instance, relaxed: Relaxed, best: Schedule, size: int, seed: int) -> Core:
    """Those of `best` and of the relaxation, and more of the least reduced cost, up to `size`.

    A schedule earns at most the Lagrangian bound less any of its deployments' reduced cost.
    """
    dual, docks = relaxed.dual, Docks.of(instance, np.flatnonzero(instance.best_value > 0))
    sources, owner = instance.sources.rows(docks.demands(instance))
    docks = docks[owner]
    earned, keys = instance.date_value[docks.date], docks.keys(instance)
    margin = earned - dual.slot_dual[docks.slots(instance)] - dual.source_cost[sources]
    most = dual.bound + margin - np.maximum(dual.margin, 0.0)[docks.demands(instance)]
    used = np.zeros(len(docks), dtype=bool)
    for each in (best, relaxed.schedule or best):
        used |= np.isin(keys, each.docks.keys(instance)) & np.isin(sources, each.sources)
    open_slot = instance.slot_use @ (instance.capacity < 1) == 0
    stocked = instance.capacity[instance.first_supplier + instance.sources.item] >= 1
    useful = (earned > instance.sources.cost[sources]) & open_slot[docks.slots(instance)]
    useful &= stocked[sources] & (used | (most > best.value(instance)))
    rows = np.flatnonzero(useful)
    # Ties fall at random, or the first demands would get every place.
    noise = np.random.default_rng(seed).random(len(rows)) * TOLERANCE
    rows = rows[np.lexsort((-most[rows] - noise, ~used[rows]))]
    kept, rest = np.split(rows, [max(size, int(used[rows].sum()))])
    kept = np.sort(kept)
    return Core(docks[kept], sources[kept], float(most[rest].max(initial=best.value(instance))))


class Packing:
    """Over a core that is not empty. `bound` holds for every whole schedule of the instance."""

    def __init__(self, instance: Instance, chosen: Core, context: Context) -> None:
        self._instance, self._core, self._context = instance, chosen, context
        docks, sources, count = chosen.docks, chosen.sources, len(instance.demands)
        taken = docks.use(instance) + source_use(instance, sources)
        use = hstack([one_hot(docks.demands(instance), count), taken], format="csr")
        most = np.r_[np.ones(count), instance.capacity]
        binding = np.flatnonzero(use.sum(axis=0) > most)
        self._use, self._most = csr_array(use[:, binding]), most[binding]
        gains = instance.date_value[docks.date] - instance.sources.cost[sources]

        model = pyo.ConcreteModel(name="deployments")
        model.deploy = pyo.Var(range(len(docks)), bounds=(0, 1))
        deploy, limits = list(model.deploy.values()), self._most.tolist()
        used = sums(self._use, deploy)
        model.limit = pyo.Constraint(list(used), rule=lambda _, r: (None, used[r], limits[r]))
        model.total_value = pyo.Objective(
            expr=LinearExpression(linear_coefs=gains.tolist(), linear_vars=deploy),
            sense=pyo.maximize,
        )
        self._session = context.session(model)
        self._columns = self._session.columns(model.deploy)
        self._shares: Floats | None = None
        self.bound = np.inf

    def tighten(self) -> Schedule | None:
        """Solve the relaxation with the cliques that it breaks. None if time runs out first."""
        single = self._use[:, self._most == 1]
        conflicts = csr_array(single @ single.T)
        for more in range(_ROUNDS, -1, -1):
            if (solution := solve_to_limit(self._session, self._context)).status != "optimal":
                break
            self._record(solution.bound)
            self._shares = self._session.values()[self._columns]
            if not more or not (cliques := _broken_cliques(conflicts, self._shares)):
                break
            starts = np.cumsum([0, *map(len, cliques)])
            members = self._columns[np.concatenate(cliques)]
            self._session.add_rows(csr_array((np.ones(len(members)), members, starts)), -np.inf, 1)
        if self._shares is None:
            return None
        some = self._shares > _WHOLE
        shares = self._shares[some]
        return Schedule(self._core.docks[some], shares, self._core.sources[some], shares)

    def dive(self) -> Schedule:
        """After `tighten`: fix the largest shares at 1 and solve again, until all are whole."""
        session, use = self._session, self._use
        shares = np.zeros(len(self._columns)) if self._shares is None else self._shares
        while True:
            fixed = shares > 1 - _WHOLE
            split = np.flatnonzero(~fixed & (shares > _WHOLE))
            free, before = self._most - fixed @ use, np.count_nonzero(fixed)
            split = split[np.argsort(-shares[split], kind="stable")]
            for column in split[: int(np.ceil(_FIXED_SHARE * len(split)))].tolist():
                rows = use.indices[use.indptr[column] : use.indptr[column + 1]]
                if (free[rows] >= 1).all():
                    free[rows] -= 1
                    fixed[column] = True
            if np.count_nonzero(fixed) == before:
                break
            session.set_bounds(self._columns[fixed & (shares <= 1 - _WHOLE)], 1, 1)
            if solve_to_limit(session, self._context).status != "optimal":
                break
            shares = session.values()[self._columns]
        session.set_bounds(self._columns, 0, 1)
        return self._schedule(fixed)

    def branch(self, best: Schedule, gap: float, node_limit: int) -> Schedule:
        """A schedule no worse than `best`. It stays an integer program from here on."""
        instance, session, chosen = self._instance, self._session, self._core
        session.set_integer(self._columns, True)
        session.configure(node_limit=node_limit)
        docked = np.isin(chosen.docks.keys(instance), best.docks.keys(instance))
        session.set_start(self._columns, docked & np.isin(chosen.sources, best.sources))
        solution = solve_to_limit(session, self._context, gap)
        self._record(solution.bound)
        if solution.objective is None:
            return best
        found = self._schedule(session.values()[self._columns] > 0.5)
        return max(best, found, key=lambda each: each.value(instance))

    def _record(self, bound: float | None) -> None:
        if bound is not None:
            self.bound = min(self.bound, max(bound, self._core.outside))

    def _schedule(self, taken: Bools) -> Schedule:
        return Schedule.whole(self._core.docks[taken], self._core.sources[taken])


def _broken_cliques(conflicts: csr_array, shares: Floats) -> list[list[int]]:
    """Grown greedily from each split deployment that no earlier clique holds."""
    starts, others, share = conflicts.indptr.tolist(), conflicts.indices.tolist(), shares.tolist()

    @cache
    def neighbours(column: int) -> frozenset[int]:
        return frozenset(others[starts[column] : starts[column + 1]]) - {column}

    cliques: list[list[int]] = []
    held: set[int] = set()
    for seed in np.flatnonzero((shares > _WHOLE) & (shares < 1 - _WHOLE)).tolist():
        ranked = [] if seed in held else sorted(neighbours(seed), key=lambda k: (-share[k], k))
        for second in (k for k in ranked[:_STARTS] if share[k] > _WHOLE):
            clique, joinable = [seed, second], neighbours(second)
            for column in ranked:
                if column in joinable:
                    clique.append(column)
                    joinable &= neighbours(column)
            if sum(share[k] for k in clique) > 1 + _BROKEN:
                cliques.append(clique)
                held.update(clique)
                break
    return cliques
