"""Dynamic programming over one item's stock levels, against the worst demand of each slot."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.ties import TIE, first_least
from hedgehaul.problems.stocking.worst_case import WorstCase
from hedgehaul.solver.solution import Floats

MAX_STATES = 4_000_000  # of one table: 32 MB
MAX_WORK = 2e9  # array elements touched: a few seconds
CALL_WORK = 4_000  # what a call to numpy costs, in elements
MAX_AXES = 30  # numpy allows 32, and dispatch adds one
#: Dispatch counts what a shipment saves on the central one. That would round away the other costs
#: where the central cost is more than this many times the worst case.
_PROHIBITIVE = 2.0**16


def work(item: Item, stock: Ints | None = None) -> float:
    """An estimate of the effort of `solve`, itself quick; infinite if memory would not do."""
    stock = item.usable_stock[0] if stock is None else stock
    sizes = shapes(item, stock)
    if len(stock) > MAX_AXES or math.prod(sizes[0]) > MAX_STATES:
        return math.inf
    total = 0.0
    for slot in range(item.slots):
        per_unit = (math.prod(sizes[slot]) + CALL_WORK) * (len(stock) + 2)
        room = int(item.demand.room[slot])
        if room * per_unit > MAX_WORK:
            return math.inf
        vectors = np.ones(1)  # by their total
        for reach in item.demand.reach[slot]:
            sums = np.pad(vectors, (0, reach)).cumsum()
            vectors = (sums - np.pad(sums, (reach + 1, 0))[: len(sums)])[: room + 1]
            if vectors.sum() * per_unit > MAX_WORK:
                return math.inf
        total += (float(vectors.sum()) + float(item.demand.low[slot].sum())) * per_unit
    return total


@dataclass(frozen=True, eq=False)
class CostToGo:
    """``values[slot][stock]``: the worst net cost of the remaining slots under the best dispatch.

    Each table stops at the stock that can still be used; more is worth nothing.
    """

    item: Item
    values: list[Floats]
    worst: float  # from the stock that was solved for, holding included

    def totals(self) -> Floats:
        """The worst-case cost of every base stock, holding included."""
        grids: tuple[Ints, ...] = np.indices(self.values[0].shape, sparse=True)
        holding = sum(cost * grid for cost, grid in zip(self.item.stock_cost, grids, strict=True))
        return np.asarray(self.values[0] + holding)

    def dispatch(self, stock: Ints, seen: Ints) -> Ints:
        """The best shipments by [path, warehouse, customer], for the last slot seen."""
        return self.best(seen.shape[1] - 1, stock, seen[:, -1])

    def best(self, slot: int, stock: Ints, demand: Ints) -> Ints:
        """As `dispatch`, from the slot's demand alone."""
        demand = np.minimum(demand, stock.sum(axis=1, keepdims=True))
        cases, case_of = _distinct_rows(np.hstack([stock, demand]))
        units, count = int(demand.sum(axis=1).max()), stock.shape[1]
        totals = sum(np.indices(np.minimum(stock.max(axis=0), units) + 1, sparse=True))
        draws = np.argwhere(totals <= units)
        size = len(draws) * max(units + 1, count)
        parts = np.array_split(cases, min(len(cases), 1 + len(cases) * size // MAX_STATES))
        shipped = [self._best(slot, part[:, :count], part[:, count:], draws) for part in parts]
        return np.asarray(np.concatenate(shipped)[case_of])

    def _best(self, slot: int, stock: Ints, demand: Ints, draws: Ints) -> Ints:
        """Ship one unit after another, keeping the least cost of each draw on the warehouses.

        A tie goes to the central warehouse, and then to the draw that spares the first ones.
        """
        item, (paths, count) = self.item, stock.shape
        shipped = np.zeros((paths, count, demand.shape[1] + 1), dtype=np.int64)
        ends = demand.cumsum(axis=1)
        customers = [(ends <= unit).sum(axis=1) for unit in range(ends[:, -1].max())]
        baseline = np.where(item.central_cost > _PROHIBITIVE * self.worst, 0, item.central_cost)
        terms = abs(self.worst) + float(baseline.max())
        local = np.where(item.net_cost[slot] < item.central_cost, item.net_cost[slot], np.inf)
        # One more customer, who costs nothing and has no lanes, pads the shorter paths.
        extra = np.hstack([local - baseline, np.full((count, 1), np.inf)])
        central = np.append(item.central_cost - baseline, 0.0)
        # By [warehouse, draw]: the draw of one unit fewer, or else a last place of infinite cost.
        strides = np.cumprod(np.append(1, draws.max(axis=0)[:0:-1] + 1))[::-1]
        codes = draws @ strides
        fewer = np.where(draws.T > 0, np.searchsorted(codes, codes - strides[:, None]), len(draws))
        cost = np.full((len(draws) + 1, paths), np.inf)
        cost[0] = 0.0
        sources = []
        for customer in customers:
            before, source = cost, np.full((len(draws), paths), -1, dtype=np.int8)
            cost = before + central[customer]
            for warehouse in range(count):
                trial = before[fewer[warehouse]] + extra[warehouse, customer]
                source[trial + TIE * terms < cost[:-1]] = warehouse
                np.minimum(cost[:-1], trial, out=cost[:-1])
            sources.append(source)
        later, every = self.values[slot + 1], np.arange(paths)
        left = stock.T[:, None, :] - draws.T[:, :, None]
        to_go = later.ravel()[np.ravel_multi_index(tuple(left), later.shape, mode="clip")]
        drawn = first_least(np.where((left < 0).any(axis=0), np.inf, cost[:-1] + to_go), 0, terms)
        for customer, source in zip(customers[::-1], sources[::-1], strict=True):
            chosen = source[drawn, every]
            served = every[chosen >= 0]
            shipped[served, chosen[served], customer[served]] += 1
            drawn[served] = fewer[chosen[served], drawn[served]]
        return shipped[:, :, :-1]

    def worst_case(self, stock: Ints) -> WorstCase:
        """The worst cost from this stock under the best dispatch, and a path that has it."""
        item, path = self.item, self.item.demand.low.copy()
        cost = item.stock_cost @ stock + look_up(self.values[0], list(stock[:, None])).item()
        for slot in range(item.slots):
            most = int(item.demand.largest_in_slot[slot])
            levels = [np.arange(max(held - most, 0), held + 1) for held in stock]
            outcomes = _outcomes(item, slot, look_up(self.values[slot + 1], levels))
            path[slot] = max(outcomes, key=lambda outcome: outcome[1].flat[-1])[0]
            stock = stock - self.dispatch(stock[None], path[None, : slot + 1])[0].sum(axis=1)
        return WorstCase(float(cost), path)


def solve(
    item: Item,
    stock: Ints,
    check_time: Callable[[], None] = lambda: None,
    demands: Sequence[Ints] = (),
) -> CostToGo:
    """The cost to go from every stock up to ``stock``, against every demand in the set.

    Against only some `demands` of each slot, by [demand, customer], it is a lower bound.
    """
    sizes = shapes(item, stock)
    values = [np.zeros(sizes[-1])]
    for slot in reversed(range(item.slots)):
        later = look_up(values[0], [np.arange(size) for size in sizes[slot]])
        worst = np.full(sizes[slot], -np.inf)
        some = ((d, serve_all(item, slot, d, later)) for d in demands[slot]) if demands else None
        for _, table in some or _outcomes(item, slot, later):
            check_time()
            np.maximum(worst, table, out=worst)
        values.insert(0, worst)
    return CostToGo(item, values, float(item.stock_cost @ stock + values[0].flat[-1]))


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and each row's place among them. Bytes sort quicker than numbers."""
    rows = np.ascontiguousarray(rows)
    whole = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    _, first, place = np.unique(whole, return_index=True, return_inverse=True)
    return rows[first], place


def shapes(item: Item, stock: Ints) -> list[tuple[int, ...]]:
    return [tuple(row) for row in (np.minimum(item.usable_stock, stock) + 1).tolist()]


def look_up(table: Floats, levels: list[Ints]) -> Floats:
    for axis, level in enumerate(levels):
        table = table.take(level, axis=axis, mode="clip")
    return table


def serve(item: Item, slot: int, customer: int, table: Floats) -> Floats:
    """The table once one more unit for this customer is shipped from the best place.

    Leading axes are a batch. A unit less is a shift of the flat table, quicker than a slice.
    """
    flat, sizes = table.ravel(), table.shape[table.ndim - len(item.holding) :]
    served, shifted, step = flat + item.central_cost[customer], np.empty(flat.size), 1
    lanes = item.useful[slot, :, customer].tolist(), item.net_cost[slot, :, customer].tolist()
    for size, useful, cost in reversed(list(zip(sizes, *lanes, strict=True))):
        if useful and size > 1:
            np.add(flat[:-step], cost, out=shifted[step:])
            shifted.reshape(-1, size * step)[:, :step] = np.inf  # none in stock
            np.minimum(served, shifted, out=served)
        step *= size
    return np.asarray(served.reshape(table.shape))


def serve_all(item: Item, slot: int, demand: Ints, table: Floats) -> Floats:
    for customer in np.repeat(np.arange(len(demand)), demand).tolist():
        table = serve(item, slot, customer, table)
    return table


def _outcomes(item: Item, slot: int, table: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Every demand of the slot with its table. Each is one unit more than an earlier one."""
    low, high = item.demand.low[slot], item.demand.high[slot]
    table = serve_all(item, slot, low, table)
    yield low, table
    varying = np.flatnonzero(high > low).tolist()
    room = int(item.demand.room[slot])
    pending = [(0, low, table, room)] if room else []
    while pending:
        place, demand, table, room = pending.pop()
        if place + 1 < len(varying):
            pending.append((place + 1, demand, table, room))
        customer = varying[place]
        if demand[customer] < high[customer]:
            demand = demand.copy()
            demand[customer] += 1
            table = serve(item, slot, customer, table)
            yield demand, table
            if room > 1:
                pending.append((place, demand, table, room - 1))
