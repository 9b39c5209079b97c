"""A lower bound on one item's worst case at given warehouses, with stock chosen before demand.

Stock is chosen against the paths found so far. A path enters as a cut: for any duals π ≥ 0 of
the stock limits, the cost is at least holding − π·stock + the path's cost when each unit takes its
cheapest source at π. That holds by weak duality even for a dispatcher who sees the whole path,
so the search for paths and duals may be a heuristic and the bound is still proved.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import check_time, solve_in_time, solve_to_limit
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.stocking import recursion
from hedgehaul.problems.stocking.demand import distinct
from hedgehaul.problems.stocking.methods.scaled import Lots
from hedgehaul.problems.stocking.methods.transport import Transport
from hedgehaul.problems.stocking.worst_case import regional_duals, stockout_duals
from hedgehaul.solver.solution import Floats

# The bound holds wherever these stop the search, and its last gains are small.
_MAX_ROUNDS, _MAX_ALTERNATIONS, _MAX_NODES = 60, 4, 50
_GAP_SHARE = 1 / 10  # of the run's gap, for the MILP of whole stock
_BINDING = 1e-12  # A cut whose dual is above this holds the bound up.
_WHOLE = 1e-4  # A limit on stock this near a whole number may be that number.
_DECIMALS = 9  # Duals that agree to these give one cut.


class StockBound:
    """The item in `lots` has all its warehouses, and those in `opened` may hold stock."""

    def __init__(self, lots: Lots, opened: Bools, context: Context) -> None:
        self._whole_item, self._opened, self._context = lots.item, opened, context
        self._item = item = lots.item.at(opened)
        self._whole_units, most = lots.size == 1, np.ceil(item.usable_stock[0]).tolist()
        model = pyo.ConcreteModel(name="stock_bound")
        model.stock = pyo.Var(range(len(most)), bounds=lambda _, i: (0, most[i]))
        model.cost = pyo.Var(domain=pyo.NonNegativeReals)
        model.objective = pyo.Objective(expr=model.cost)
        self._session = session = context.session(model)
        session.configure(heuristics=False, node_limit=_MAX_NODES)
        self._stock, self._cost = session.columns(model.stock), session.columns(model.cost)
        self.stock = np.zeros(len(opened))  # the best against the paths so far
        self._duals: list[Floats] = []
        self._binding: list[Floats] = []
        self._transport = Transport(item, item.net_cost.mean(axis=0), context)

    def bounds(self, tolerance: float, known: Sequence[Floats] = ()) -> Iterator[float]:
        """Proved bounds, one a round, until no path gains more than `tolerance` on the stock.

        `known` are the binding duals of other sets of warehouses, to start from.
        """
        item, session, context = self._item, self._session, self._context
        stockouts, regional = list(stockout_duals(item)), regional_duals(item)
        self._add([item.stock_cost, np.zeros(len(item.holding)), *stockouts])
        if known:
            self._add([dual[self._opened] for dual in known])
        whole = False
        for _ in range(_MAX_ROUNDS):
            solution = solve_to_limit(session, context, _GAP_SHARE * context.gap)
            if solution.bound is not None:
                yield solution.bound
            if solution.status != "optimal":
                check_time(context)
                return
            values = session.values()
            if not whole:
                self._binding = [self._duals[n] for n in np.flatnonzero(session.duals() > _BINDING)]
            stock = values[self._stock]
            self.stock[self._opened] = stock.round(_DECIMALS)
            to_beat = values[self._cost[0]] - item.stock_cost @ stock + tolerance
            violated = self._violated(stock, self._binding, to_beat)
            violated = violated or self._violated(stock, [*stockouts[1:], *regional], to_beat)
            if violated:
                self._add(violated)
            elif whole or not self._whole_units:
                return
            else:
                whole = True
                session.set_integer(self._stock, True)

    def _violated(self, stock: Floats, starts: list[Floats], to_beat: float) -> list[Floats]:
        """Duals that beat the bound, best first; enough for a round is one a warehouse."""
        found = {}
        for start in starts:
            value, dual = self._alternate(stock, start)
            if value > to_beat:
                found[dual.round(_DECIMALS).tobytes()] = value, dual
            if len(found) > len(stock):
                break
        return [dual for _, dual in sorted(found.values(), key=lambda pair: -pair[0])]

    def _alternate(self, stock: Floats, dual: Floats) -> tuple[float, Floats]:
        """Alternate the worst path for the duals and the best duals for the path."""
        cost, path = self._item.worst_path(dual)
        best = cost - float(dual @ stock), dual
        for _ in range(_MAX_ALTERNATIONS):
            dual = self._transport.duals(stock, path.sum(axis=0))
            cost, path = self._item.worst_path(dual)
            if cost - dual @ stock <= best[0] + SOLVER_NOISE:
                break
            best = cost - float(dual @ stock), dual
        return best

    def _add(self, duals: list[Floats]) -> None:
        rows = np.column_stack([duals - self._item.stock_cost, np.ones(len(duals))])
        costs = [self._item.worst_path(dual)[0] for dual in duals]
        self._session.add_dense_rows(np.append(self._stock, self._cost), rows, costs, np.inf)
        self._duals += duals

    def by_tree(self, attained: float, work: float) -> float:
        """After `bounds`: a bound in which paths that begin alike are dispatched alike.

        In each slot the demand may be that of any path found, and `recursion` solves that tree. It
        needs only the stocks that the cuts leave below `attained`. Gives 0 if that is too slow.
        """
        item, session, limits = self._item, self._session, []
        session.set_integer(self._stock, False)
        session.set_bounds(self._cost, 0, attained * (1 + ROUNDING) + SOLVER_NOISE)
        session.set_costs(self._cost, 0.0)
        for own in np.eye(len(self._stock)):
            session.set_costs(self._stock, -own)
            limits.append(int(_WHOLE - (solve_in_time(session, self._context).objective or 0.0)))
        duals = [*self._binding, *self._duals[::-1]]
        costs, paths = zip(*map(item.worst_path, duals), strict=True)
        states = math.prod(limit + 1 for limit in limits)
        each = (states + recursion.CALL_WORK) * (len(limits) + 2) * (item.demand.largest_total + 1)
        if len(limits) > recursion.MAX_AXES or states > recursion.MAX_STATES or 2 * each > work:
            return 0.0
        demands = [distinct(rows)[: int(work / each)] for rows in np.swapaxes(paths, 0, 1)]
        tree = recursion.solve(item, np.array(limits), lambda: check_time(self._context), demands)
        totals = tree.totals().ravel()
        hopeful = np.flatnonzero(totals < attained)
        stocks, totals = np.unravel_index(hopeful, tree.values[0].shape), totals[hopeful]
        for dual, cost in zip(duals, costs, strict=True):
            np.maximum(totals, cost + (item.stock_cost - dual) @ stocks, out=totals)
        return float(totals.min(initial=attained))

    def binding_duals(self) -> list[Floats]:
        """The duals that hold the bound up, for every warehouse.

        A closed warehouse gets the least dual at which it would make the path no cheaper.
        """
        extended = []
        for dual in self._binding:
            ordered = self._item.worst_path(dual)[1] > 0
            saving = self._item.cheapest(dual)[:, None, :] - self._whole_item.net_cost
            everywhere = np.where(ordered[:, None, :], saving, 0).max(axis=(0, 2), initial=0)
            everywhere[self._opened] = dual
            extended.append(everywhere)
        return extended
