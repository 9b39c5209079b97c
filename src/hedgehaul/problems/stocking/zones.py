"""Dispatch by zones, and the proof of its worst case.

Each order goes to its home warehouse while that has stock, and else to the central one. With
``stockout_cost[i]`` the most that a unit can lose by that, any path costs at most

    holding + Σ unit cost × demand + Σ stockout_cost[i] × max(0, demand in zone i − stock[i])

The worst case picks the zones that run out; given those, its path is greedy. What it gains is
submodular in the set of zones, so several never gain more than the sum of what each gains alone.

Before going to the central warehouse an order may take stock that another zone can no longer
need. That only lowers the cost, so the bound stands.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgehaul.algorithms.best_first import Frontier
from hedgehaul.algorithms.gaps import SUM_ROUNDING
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.ties import TIE, first_least, ranks
from hedgehaul.problems.stocking.worst_case import WorstCase
from hedgehaul.solver.solution import Floats

CENTRAL = -1
_MAX_WORK = 20_000_000  # costs sorted before the search settles for a bound: about a second
_NODE_WORK = 5_000  # what a node's calls to numpy take, in costs sorted
_UNIT_ROUNDING = 1e-9  # A need for this share of a unit of stock is rounding.
_NEGLIGIBLE = 1e-12  # an error in the worst case, as a share of it


@dataclass(frozen=True, eq=False)
class Zones:
    item: Item
    home: Ints  # [slot, customer]: a warehouse, or CENTRAL

    @classmethod
    def cheapest(cls, item: Item, allowed: Bools) -> "Zones":
        """Each order's home is the allowed warehouse with the least landed cost, if that pays."""
        landed = np.where(allowed[:, None] & item.useful, item.landed_cost, np.inf)
        central = np.broadcast_to(item.central_cost, item.demand.low.shape)[:, None, :]
        return cls(item, first_least(np.concatenate([central, landed], axis=1), axis=1) - 1)

    @cached_property
    def member(self) -> Bools:
        """By [warehouse, slot, customer]."""
        member: Bools = self.home == np.arange(len(self.item.holding))[:, None, None]
        return member

    @cached_property
    def unit_cost(self) -> Floats:
        local = np.where(self.member, self.item.net_cost.swapaxes(0, 1), 0).sum(axis=0)
        return np.where(self.home == CENTRAL, self.item.central_cost, local)

    @cached_property
    def stockout_cost(self) -> Floats:
        ordering = self.member & (self.item.demand.high > 0)
        loss = np.where(ordering, self.item.central_cost - self.unit_cost, 0)
        return np.asarray(loss.max(axis=(1, 2), initial=0))

    @cached_property
    def full_cover(self) -> Ints:
        """The stock that never runs out."""
        return np.asarray(self.item.demand.most(self.member).sum(axis=1))

    @property
    def full_cover_cost(self) -> float:
        return self._covered_cost + float(self.item.stock_cost @ self.full_cover)

    def sufficient_stock(self, allowance: float) -> Ints:
        """The least stock at which no one zone's stockout gains more than ``allowance``."""
        by_unit = np.where(self.stockout_cost > 0, self.stockout_cost, np.inf)
        short = (self._gains - allowance) / by_unit
        return np.clip(np.ceil(short - _UNIT_ROUNDING).astype(np.int64), 0, self.full_cover)

    @cached_property
    def _gains(self) -> Floats:
        """What each zone's stockout alone would add to the worst case, were it without stock."""
        gains = np.zeros(len(self.stockout_cost))
        used = self.stockout_cost > 0
        raised = self.unit_cost + self._surcharge[used]
        gains[used] = self.item.demand.worst_cost(raised) - self._covered_cost
        return gains

    @cached_property
    def _covered_cost(self) -> float:
        return float(self.item.demand.worst_cost(self.unit_cost))

    @cached_property
    def _surcharge(self) -> Floats:
        return self.member * self.stockout_cost[:, None, None]

    @cached_property
    def _turns(self) -> Ints:
        """By [slot, warehouse, customer]: the orders that save most on the central one go first."""
        item = self.item
        terms = item.lane_cost + item.stock_cost[:, None] + item.central_cost
        return ranks(item.net_cost - item.central_cost, terms[None], axis=2)

    def stockout_paths(self) -> Ints:
        """For each zone in use, the path that gains most by its stockout."""
        return self.item.demand.worst(self.unit_cost + self._surcharge[self.stockout_cost > 0])

    def dispatch(self, stock: Ints, seen: Ints) -> Ints:
        """Shipments by [path, warehouse, customer], for the last slot of the demand seen."""
        item, slot = self.item, seen.shape[1] - 1
        unmet, stock = seen[:, slot].copy(), stock.copy()
        shipped = np.zeros((*stock.shape, unmet.shape[1]), dtype=np.int64)
        turn = self._turns[slot]

        def serve(warehouse: int, customers: Ints, available: Ints) -> None:
            customers = customers[np.argsort(turn[warehouse, customers], kind="stable")]
            wanted = unmet[:, customers]
            units = np.clip(available[:, None] - (wanted.cumsum(axis=1) - wanted), 0, wanted)
            shipped[:, warehouse, customers] += units
            unmet[:, customers] -= units
            available -= units.sum(axis=1)

        members = self.member[:, slot] & unmet.any(axis=0)
        for warehouse in np.flatnonzero(members.any(axis=1)).tolist():
            serve(warehouse, np.flatnonzero(members[warehouse]), stock[:, warehouse])
        if not unmet.any():
            return shipped
        saving = item.central_cost - item.net_cost[slot]
        terms = item.lane_cost + item.stock_cost[:, None]
        spare = stock - item.demand.most(self.member)[:, slot + 1 :].sum(axis=1)
        lending = (saving > TIE * terms) & (spare > 0).any(axis=0)[:, None] & unmet.any(axis=0)
        offers = ranks(np.where(lending, item.net_cost[slot], np.inf), terms, axis=0)
        ranking = np.argsort(offers, axis=0, kind="stable")
        for choice in ranking[: lending.sum(axis=0).max()]:  # first choices, then second ones
            possible = lending[choice, np.arange(len(choice))] & unmet.any(axis=0)
            for warehouse in np.unique(choice[possible]).tolist():
                customers = np.flatnonzero(possible & (choice == warehouse))
                serve(warehouse, customers, spare[:, warehouse])
        return shipped

    def worst_case(self, stock: Ints, stop: Callable[[], bool] = lambda: False) -> WorstCase:
        """By best-first search over the sets of zones that run out.

        A prohibitive cost that cancels would leave its rounding error. So a zone with such an error
        stays out of the search if it cannot run out, and else the bound allows for the error.
        """
        exposed = stock < self.full_cover
        if (empty := exposed & (stock == 0)).any():
            home = np.where(self.member[empty].any(axis=0), CENTRAL, self.home)
            return Zones(self.item, home).worst_case(stock, stop)
        demand, relief = self.item.demand, self.stockout_cost * stock
        best, best_costs = self._covered_cost, self.unit_cost
        holding, error = float(self.item.stock_cost @ stock), SUM_ROUNDING * relief
        precise = error <= _NEGLIGIBLE * (best + holding)
        relief -= np.where(precise, 0, error)
        gaining = np.flatnonzero((exposed | (precise & (stock > 0))) & (self._gains > relief))
        # A node holds the zones that run out, their value, and the zones left to try.
        nodes: Frontier[tuple[list[int], float, list[int]]] = Frontier(maximise=True)
        root = best + float((self._gains - relief)[gaining].sum())
        nodes.push(root, ([], best, gaining.tolist()))
        work = 0
        while nodes.bound > best and work < _MAX_WORK and not stop():
            out, value, free = nodes.pop()
            costs = self.unit_cost + self._surcharge[out].sum(axis=0) + self._surcharge[free]
            gains = demand.worst_cost(costs) - relief[out].sum() - relief[free] - value
            work += costs.size + _NODE_WORK
            order = [k for k in np.argsort(-gains).tolist() if gains[k] > 0]
            if order and value + gains[order[0]] > best:
                best, best_costs = value + float(gains[order[0]]), costs[order[0]]
            for place, k in enumerate(order[:-1]):
                later = [free[other] for other in order[place + 1 :]]
                bound = value + float(gains[order[place:]].sum())
                nodes.push(bound, ([*out, free[k]], value + gains[k], later))
        best, bound = float(best), float(max(best, nodes.bound))
        return WorstCase(bound + holding, demand.worst(best_costs), cut_short=bound > best)
