"""Choosing warehouses when stock follows demand, so that every unit pays its landed cost.

For one known path this is the paper's deterministic problem (11): there the best stock is what
ships (Theorem 3), so S and z drop out and an uncapacitated location problem is left.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import building_clock, solve_in_time, solve_to_limit
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.item import Item
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats

_WHOLE = 1e-9  # An LP that opens each warehouse this nearly or not at all has solved the MILP.


def worthwhile(item: Item) -> Bools:
    """The shipments that beat the central warehouse, their holding included."""
    return item.useful & (item.landed_cost < item.central_cost)


def unit_costs(item: Item, opened: Bools) -> Floats:
    """The least landed cost by [slot, customer]."""
    local = item.landed_cost[:, opened].min(axis=1, initial=np.inf)
    return np.asarray(np.minimum(local, item.central_cost))


def relaxed_cost(item: Item, opened: Bools) -> float:
    """A lower bound on the item's worst-case cost with these warehouses."""
    return float(item.demand.worst_cost(unit_costs(item, opened)))


def relaxed_total(instance: Instance, opened: Bools) -> float:
    fixed = float(instance.fixed_cost @ opened)
    return fixed + sum(relaxed_cost(item, opened) for item in instance.items)


def _rankings(
    item: Item, cost: Floats, allowed: Bools
) -> Iterator[tuple[int, list[int], list[int]]]:
    """(customer, slots, warehouses): the slots that rank a customer's warehouses alike."""
    order = np.where(allowed, cost, np.inf).argsort(axis=1, kind="stable")
    counts = allowed.sum(axis=1)
    for customer in range(len(item.central_cost)):
        groups: dict[tuple[int, ...], list[int]] = {}
        for slot in np.flatnonzero(item.demand.high[:, customer]).tolist():
            ranked = order[slot, : counts[slot, customer], customer]
            groups.setdefault(tuple(ranked.tolist()), []).append(slot)
        for sources, slots in groups.items():
            yield customer, slots, list(sources)


def _location_model(warehouses: int) -> Any:
    """`open` is the paper's y. `share` sends a customer's orders to one source."""
    model = pyo.ConcreteModel(name="deterministic")
    model.open = pyo.Var(range(warehouses), domain=pyo.Binary)
    model.share = pyo.VarList(bounds=(0, 1))
    model.served = pyo.ConstraintList()
    model.only_if_open = pyo.ConstraintList()
    return model


def _add_choice(model: Any, sources: list[int]) -> list[Any]:
    """The shares of these warehouses in some orders, and last the central warehouse's."""
    shares = [model.share.add() for _ in range(len(sources) + 1)]
    model.served.add(pyo.quicksum(shares) == 1)
    for share, warehouse in zip(shares, sources, strict=False):
        model.only_if_open.add(share <= model.open[warehouse])
    return shares


class PathSolution(NamedTuple):
    """A lower bound on a path's cost, and the best warehouses found for it."""

    bound: float
    opened: Bools | None
    finished: bool


class Deterministic:
    """The deterministic problem, kept alive for one path after another.

    No path's optimum reaches the `ceiling`, so an order that would cost more counts as that.
    """

    def __init__(
        self,
        instance: Instance,
        ceiling: float,
        context: Context,
        allowed: Sequence[Bools] | None = None,
        threads: int | None = None,
    ) -> None:
        self._context, self._ceiling, in_time = context, ceiling, building_clock(context)
        model = _location_model(len(instance.warehouses))
        shape = (len(instance.items), *instance.items[0].demand.low.shape)
        cell = np.arange(np.prod(shape)).reshape(shape)
        cells: list[int] = []
        columns: list[int] = []
        costs: list[float] = []
        for k, item in enumerate(instance.items):
            usable = worthwhile(item) if allowed is None else allowed[k]
            for customer, slots, sources in _rankings(item, item.landed_cost, usable):
                in_time()
                first, count = len(model.share), len(_add_choice(model, sources))
                for slot in slots:
                    cells += [cell[k, slot, customer]] * count
                    columns += range(first, first + count)
                    costs += item.landed_cost[slot, sources, customer].tolist()
                    costs.append(item.central_cost[customer])
        self._unit_cost = csr_array((costs, (cells, columns)), shape=(cell.size, len(model.share)))
        self._model, self._threads, self._fixed_cost = model, threads, instance.fixed_cost
        self._relaxed = self._load()
        self._open, self._share = map(self._relaxed.columns, (model.open, model.share))
        self._relaxed.set_integer(self._open, False)

    def _load(self) -> Session:
        session = self._context.session(self._model, self._threads)
        session.configure(heuristics=False)
        session.set_costs(session.columns(self._model.open), self._fixed_cost)
        return session

    @cached_property
    def _whole(self) -> Session:
        return self._load()

    def best_for(self, path: Ints, gap: float = 0.0) -> PathSolution:
        """For a path by [item, slot, customer]. The LP starts warm and is mostly whole already."""
        costs = np.minimum(path.ravel() @ self._unit_cost, self._ceiling)
        self._relaxed.set_costs(self._share, costs)
        bound = solve_in_time(self._relaxed, self._context).bound or 0.0
        opened = self._relaxed.values()[self._open]
        if np.abs(opened - opened.round()).max() < _WHOLE:
            return PathSolution(bound, opened > 0.5, True)
        self._whole.set_costs(self._share, costs)
        solution = solve_to_limit(self._whole, self._context, gap)
        found = None if solution.objective is None else self._whole.values()[self._open] > 0.5
        return PathSolution(max(bound, solution.bound or 0.0), found, solution.status == "optimal")
