"""What is known of the worst case of one item's stock and dispatch."""

from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.gaps import SUM_ROUNDING
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.stocking.demand import distinct
from hedgehaul.problems.stocking.item import Item
from hedgehaul.solver.solution import Floats

_LEVELS = 32  # of a dual common to all warehouses; each takes a sort of the item's costs
_NEIGHBOURS = (0.25, 0.5, 1.0)  # the shares of the warehouses that run out together


class WorstCase(NamedTuple):
    """A proved bound on the cost of any path in the set, and the worst path found."""

    bound: float
    path: Ints
    cut_short: bool = False


def under_any_dispatch(item: Item, stock: Ints) -> float:
    """A cost that some path in the set reaches from this stock, however it is dispatched.

    This is weak duality, at duals from zero to the most that stock can save.
    """
    item, stock = item.at(stock > 0), stock[stock > 0]
    stockouts, values = stockout_duals(item), []
    savings = np.append(0.0, (item.central_cost - item.net_cost)[item.useful])
    levels = np.unique(np.quantile(savings, np.linspace(0, 1, _LEVELS), method="nearest"))
    for duals in (item.stock_cost, *stockouts, *np.minimum(stockouts[0], levels[:, None])):
        cost = item.worst_path(duals)[0] + item.stock_cost @ stock
        values.append(cost - duals @ stock - SUM_ROUNDING * (duals @ stock))
    return float(max(values))


def stockout_duals(item: Item) -> np.ndarray:
    """Duals, one a row, at which all warehouses run out, and then each alone."""
    saving = np.where(item.useful, item.central_cost - item.net_cost, 0).max(axis=(0, 2))
    return np.vstack([saving, np.diag(saving)])


def regional_duals(item: Item) -> np.ndarray:
    """Duals, one a row, at which each warehouse runs out with more and more of its neighbours."""
    lanes = np.minimum(item.lane_cost, item.central_cost)
    detour = np.array([np.abs(lanes - own).max(axis=1) for own in lanes])
    reach = np.quantile(detour, _NEIGHBOURS, axis=1).T
    return np.maximum(reach[:, :, None] - detour[:, None, :], 0).reshape(-1, len(lanes))


def likely_duals(item: Item) -> Floats:
    """Duals, one a row, at which no warehouse runs out, or all, or one, or a region."""
    return np.vstack([0 * item.holding, stockout_duals(item), regional_duals(item)])


def worst_demands(item: Item, slot: int, duals: Floats) -> Ints:
    """The distinct demands of a slot that are worst at these duals, one a row."""
    local = (item.net_cost[slot] + duals[:, :, None]).min(axis=1, initial=np.inf)
    costs = np.minimum(local, item.central_cost)[:, None]
    return distinct(item.demand.between(slot, slot + 1).worst(costs)[:, 0])
