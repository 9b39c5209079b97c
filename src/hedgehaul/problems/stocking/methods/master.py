"""The master of ccg: an LP over the warehouses and their stock, with dispatch projected out.

Take any duals π ≥ 0 of an item's stock, any path d in the set, and any price v of a unit of each
order up to its central cost. By weak duality the item's worst case is at least

    (holding − π)·stock + Σ d × (v − Σ open[i] × max(0, v − net cost[i] − π[i]))

These are Benders cuts. For given π the deepest has a closed form, as in Fischetti, Ljubić and
Sinnl, "Redesigning Benders decomposition for large-scale facility location", Management Science 63,
2017. At π = 0 the slots separate, and each has a variable of its own. Other duals say how much
stock is needed; they come from the sets of warehouses that have been examined.
"""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array, vstack

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime, check_time, solve_in_time
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.methods.scaled import Scaled
from hedgehaul.problems.stocking.worst_case import regional_duals, stockout_duals
from hedgehaul.solver.solution import Floats, SolverError

_ROOT_ROUNDS, _NODE_ROUNDS = 60, 4  # of separation; after them it is quicker to branch
_LAG, _STALLED = 4, 0.01  # Separation also ends when so many rounds close less of the gap.
_GAIN = 1 / 50  # of the run's gap: what an item's cut must gain
_LEAST_GAIN = 1e-7  # of the cost: less is within the solver's tolerance
_SEPARATED = 200_000  # costs sorted for the duals of a round: a few milliseconds
_CUTS_A_ROUND = 6  # an item, and
_RESTORED = 30  # from the pool
_MAX_ROWS = 300  # Beyond these, slack cuts go back to the pool.
_TINY = 1e-8  # Solvers drop smaller coefficients.


class Master:
    """`stock` is the paper's S, `cost` an item's worst case, `net` a slot's with ample stock."""

    def __init__(self, scaled: Scaled, context: Context) -> None:
        self._context, self._ceiling = context, scaled.ceiling
        self._items, fixed_cost = [lots.item for lots in scaled.lots], scaled.instance.fixed_cost
        self._gain = max(_GAIN * context.gap, _LEAST_GAIN) * scaled.first_cost / len(self._items)
        items, sites = range(len(self._items)), range(len(fixed_cost))
        slots, most = range(self._items[0].slots), [np.ceil(i.usable_stock[0]) for i in self._items]
        least = [_slot_costs(item) for item in self._items]
        model = pyo.ConcreteModel(name="master")
        model.open = pyo.Var(sites, bounds=(0, 1))
        model.stock = pyo.Var(items, sites, domain=pyo.NonNegativeReals)
        model.cost = pyo.Var(items, domain=pyo.NonNegativeReals)
        model.net = pyo.Var(items, slots, bounds=lambda _, k, t: (least[k][t], None))
        model.stock_if_open = pyo.Constraint(
            items, sites, rule=lambda m, k, i: m.stock[k, i] <= most[k][i] * m.open[i]
        )
        model.ample = pyo.Constraint(
            items,
            rule=lambda m, k: (
                m.cost[k]
                >= sum(m.net[k, t] for t in slots)
                + sum(self._items[k].stock_cost[i] * m.stock[k, i] for i in sites)
            ),
        )
        fixed = pyo.quicksum(fixed_cost[i] * model.open[i] for i in sites)
        model.objective = pyo.Objective(expr=fixed + pyo.quicksum(model.cost.values()))
        self._session = session = context.session(model)
        session.configure(short_resolves=True)
        self._open, self._cost = session.columns(model.open), session.columns(model.cost)
        self._stock = session.columns(model.stock).reshape(len(items), -1)
        self._net = session.columns(model.net).reshape(len(items), -1)
        self._ample, self._own_rows = session.rows(model.ample), session.row_count
        self._most = np.ones(session.column_count)  # of the columns that can have tiny entries
        self._most[self._stock] = most
        # The pool of cuts, each with the place of its dual in `_duals`, and those in the LP.
        self._rows, self._sides = csr_array((0, session.column_count)), np.zeros(0)
        self._origins, self._loaded = np.zeros((2, 0), dtype=np.int64)
        self._new: list[tuple[Ints, Floats, float, int]] = []
        self._duals: list[Floats] = []
        self._last_used: list[dict[int, int]] = [{} for _ in items]  # by item, then place
        self._owners: list[int] = []
        self._solves = 0
        #: Of the last LP: the variables `net`, and the weight that each item's have in the bound.
        self.net, self.weights = np.array(least), np.ones(len(items))
        for k, item in enumerate(self._items):
            self.add_duals(k, [*stockout_duals(item), *regional_duals(item), item.stock_cost])

    def add_duals(self, k: int, duals: list[Floats]) -> None:
        """Cut with these duals of item k's stock from now on."""
        item = self._items[k]
        for dual in duals:
            check_time(self._context)
            self._last_used[k][len(self._duals)] = self._solves
            self._duals.append(dual)
            self._owners.append(k)
            self._path_cut(k, len(self._duals) - 1, item.cheapest(dual), item.worst_path(dual)[1])

    def add_slot_cut(self, k: int, slot: int, weights: Floats, least: float) -> None:
        """With ample stock, the slot's worst net cost plus weights·open is at least `least`."""
        self._add(np.append(self._open, self._net[k, slot]), np.append(weights, 1.0), least, -1)

    def relax(self, sure: Bools, possible: Bools, enough: float) -> tuple[float, Floats]:
        """A bound, and how far its LP opens each warehouse, with some of them decided."""
        session = self._session
        session.set_bounds(self._open, sure, possible)
        rounds = _NODE_ROUNDS if sure.any() or not possible.all() else _ROOT_ROUNDS
        reached: list[float] = []
        while True:
            bound = self._solve()
            values, duals, self._solves = session.values(), session.duals(), self._solves + 1
            self.net, self.weights = values[self._net], np.abs(duals[self._ample])
            binding = np.abs(duals[self._own_rows :]) > _TINY
            for place in self._origins[self._loaded[binding]].tolist():
                if place >= 0:
                    self._last_used[self._owners[place]][place] = self._solves
            if bound >= enough:
                break
            if not self._restore(values):
                reached.append(bound)
                gain = bound - reached[-_LAG] if len(reached) >= _LAG else np.inf
                if len(reached) > rounds or gain < _STALLED * (enough - bound):
                    break
                for k in range(len(self._items)):
                    self._separate(k, values)
                if not self._restore(values):
                    break
        if len(self._loaded) > _MAX_ROWS:
            slack = (self._rows @ values - self._sides)[self._loaded] > self._gain
            session.delete_rows(self._own_rows + np.flatnonzero(slack))
            self._loaded = self._loaded[~slack]
        return bound, values[self._open]

    def _solve(self) -> float:
        """The LP is always feasible, but after many warm solves a solver may fail to see it.

        Only a failure after a restart is an error, for which the model is written to a file.
        """
        if (seconds := self._context.remaining) <= 0:
            raise OutOfTime
        with suppress(SolverError):
            if (solution := self._session.solve(seconds, 0.0)).status == "optimal":
                return solution.bound or 0.0
        self._session.restart()
        return solve_in_time(self._session, self._context).bound or 0.0

    def _restore(self, values: Floats) -> bool:
        """Load the cuts of the pool that are most violated, if any is."""
        if self._new:
            columns, entries, sides, origins = zip(*self._new, strict=True)
            starts = np.cumsum([0, *map(len, columns)])
            parts = np.concatenate(entries), np.concatenate(columns), starts
            rows = csr_array(parts, shape=(len(sides), self._rows.shape[1]))
            rows.eliminate_zeros()
            self._rows, self._new = csr_array(vstack([self._rows, rows])), []
            self._sides = np.append(self._sides, sides)
            self._origins = np.append(self._origins, origins)
        violation = self._sides - self._rows @ values
        violation[self._loaded] = 0
        chosen = np.flatnonzero(violation > self._gain / self.net.shape[1] + SOLVER_NOISE)
        chosen = chosen[np.argsort(-violation[chosen])[: _RESTORED + 2 * self.net.size]]
        if len(chosen):
            names = ["path_cut"] * len(chosen)
            self._session.add_rows(self._rows[chosen], self._sides[chosen], np.inf, names)
            self._loaded = np.append(self._loaded, chosen)
        return bool(len(chosen))

    def _separate(self, k: int, values: Floats) -> None:
        """Cut at 0, and at the duals that were last of use."""
        check_time(self._context)
        item, used, extent = self._items[k], self._last_used[k], values[self._open]
        held = extent > _TINY
        count = _SEPARATED // (len(self._items) * item.demand.low.size * (held.sum() + 1))
        places = sorted(used, key=used.__getitem__)[-max(count, _CUTS_A_ROUND) :]
        duals = np.array([0 * extent, *(self._duals[place] for place in places)])
        # By [dual, slot, customer, source], the central warehouse last.
        offers = item.net_cost[:, held].swapaxes(1, 2) + duals[:, None, None, held]
        central = np.broadcast_to(item.central_cost[:, None], (*offers.shape[:3], 1))
        offers, shares = np.concatenate([offers, central], axis=3), np.append(extent[held], 1.0)
        order = offers.argsort(axis=3)
        last = (shares[order].cumsum(axis=3) < 1 - _TINY).sum(axis=3, keepdims=True)
        prices = np.take_along_axis(offers, np.take_along_axis(order, last, 3), 3)
        costs = prices[..., 0] - np.maximum(prices - offers, 0) @ shares
        paths, prices = item.demand.worst(costs), prices[..., 0]
        by_slot = (paths * costs).sum(axis=2)
        for slot in np.flatnonzero(by_slot[0] > self.net[k] + self._gain / item.slots).tolist():
            sides, weights = self._terms(item, duals[0], prices[0], paths[0])
            self.add_slot_cut(k, slot, weights[slot], sides[slot])
        totals = by_slot.sum(axis=1) + (item.stock_cost - duals) @ values[self._stock[k]]
        for row in 1 + np.argsort(-totals[1:])[:_CUTS_A_ROUND]:
            if totals[row] > values[self._cost[k]] + self._gain:
                self._path_cut(k, places[row - 1], prices[row], paths[row])

    def _terms(self, item: Item, dual: Floats, prices: Floats, path: Ints) -> tuple[Floats, Floats]:
        """Each slot's constant, and what each open warehouse takes off it."""
        prices = np.minimum(prices, self._ceiling / np.where(path > 0, path, 1))
        savings = np.maximum(prices[:, None] - item.net_cost - dual[:, None], 0)
        return (path * prices).sum(axis=1), np.einsum("tij,tj->ti", savings, path)

    def _path_cut(self, k: int, place: int, prices: Floats, path: Ints) -> None:
        item, dual = self._items[k], self._duals[place]
        sides, weights = self._terms(item, dual, prices, path)
        columns = np.concatenate(
            [self._open, self._stock[k], self._cost[k : k + 1]], dtype=np.int64
        )
        entries = np.concatenate([weights.sum(axis=0), dual - item.stock_cost, [1.0]])
        self._add(columns, entries, float(sides.sum()), place)

    def _add(self, columns: Ints, entries: Floats, side: float, origin: int) -> None:
        """A coefficient too small to keep is counted at its most, which only weakens the cut."""
        tiny = np.abs(entries) < _TINY
        side -= float(np.maximum(entries[tiny], 0) @ self._most[columns[tiny]])
        self._new.append((columns, np.where(tiny, 0.0, entries), side, origin))


def _slot_costs(item: Item) -> list[float]:
    """Each slot's worst net cost with every warehouse open."""
    costs = item.cheapest(0 * item.holding)
    return list((item.demand.worst(costs) * costs).sum(axis=1).tolist())
