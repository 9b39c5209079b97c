"""The nodes of ccg's tree: cuts at the root, and branching on a warehouse."""

import numpy as np

from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.problems.stocking.methods.deterministic import relaxed_total
from hedgehaul.problems.stocking.methods.local_search import improved
from hedgehaul.problems.stocking.methods.master import Master
from hedgehaul.problems.stocking.methods.search import Node, Search
from hedgehaul.problems.stocking.methods.thresholds import Thresholds
from hedgehaul.problems.stocking.plan import stocked

_WHOLE = 1e-6  # The LP has chosen a warehouse that it opens this nearly or not at all.
_DECOMPOSED_SLOTS = 100  # of all items; beyond these, branching alone is quicker
_DECOMPOSED_TIME = 0.8  # of the time left
_DECOMPOSED_GAIN = 1 / 4  # of the gap at the root: what the decomposition must promise
_DECOMPOSED_ROUNDS, _DECOMPOSED_LOSS = 3, 1 / 40  # It is repeated while that much is left to gain.
_LEAST_WEIGHT = 0.5  # Below this, an item's bound rests on its stock and not on its lanes.


def solve_root(search: Search, master: Master) -> None:
    """With the cuts of `Thresholds`, where the LP gains much from warehouses that are half open."""
    root, instance, context = search.nodes.best, search.instance, search.context
    bound, extent = master.relax(*root, search.enough)
    _raise_root(search, bound)
    whole = np.minimum(extent, 1 - extent).max() < _WHOLE
    if whole or bound >= search.enough or master.net.size > _DECOMPOSED_SLOTS:
        return
    with search.part_of_the_time(_DECOMPOSED_TIME):
        thresholds = Thresholds(search.scaled, search.scaled.start, context)
        weights = np.where(master.weights < _LEAST_WEIGHT, 1.0, master.weights)
        weights = (1 + weights) / 2  # This leaves some of the fixed costs to the other cuts.
        estimates = sorted(thresholds.estimates(weights), key=lambda estimate: estimate.cost)
        reached = instance.fixed_cost @ extent + weights @ master.net.sum(axis=1)
        if estimates[0].cost - reached < _DECOMPOSED_GAIN * (search.upper - bound):
            return
        for opened in {(e.extent > 0.5).tobytes(): e.extent > 0.5 for e in estimates}.values():
            search.plan(improved(instance, opened, context))
        shares = estimates[0].shares
        for _ in range(_DECOMPOSED_ROUNDS):
            cuts = []
            for cut in thresholds.cuts(shares):
                master.add_slot_cut(cut.item, cut.slot, cut.share, cut.least)
                cuts.append(cut)
            _raise_root(search, master.relax(*root, search.enough)[0])
            best = min(search.planned.values(), key=lambda one: one.cost).opened
            shares, loss = thresholds.step(cuts, weights, best)
            if not 0 < search.enough - search.lower < loss / _DECOMPOSED_LOSS:
                break
    _raise_root(search, master.relax(*root, search.enough)[0])
    chosen = min(search.planned.values(), key=lambda one: one.cost)
    with search.offering(chosen):
        chosen.pool()


def _raise_root(search: Search, bound: float) -> None:
    search.verify(bound, search.upper)
    search.nodes.push(max(bound, search.nodes.bound), search.nodes.pop())
    search.report()


def branch(search: Search) -> None:
    """The best node stays open until its children are known, in case time runs out."""
    bound, children = _children(search, search.nodes.best, search.nodes.bound)
    search.nodes.pop()
    for child in children:
        search.nodes.push(bound, child)


def _children(search: Search, node: Node, known: float) -> tuple[float, list[Node]]:
    """A node's new bound, and what takes its place: itself, two halves, or nothing."""
    instance = search.instance
    if search.master is None:
        fixed, extent = float(instance.fixed_cost @ node.sure), node.possible * 1.0
        relaxed = fixed + float(search.item_bounds(node.possible).sum())
    else:
        relaxed, extent = search.master.relax(*node, search.enough)
    search.nodes_solved += 1
    bound, opened, free = max(relaxed, known), extent > 0.5, node.possible & ~node.sure
    best = stocked([guarantee.plan for guarantee in search.best])
    if (node.sure <= best).all() and (best <= node.possible).all():
        search.verify(relaxed, search.upper)
    if bound >= search.enough:
        return bound, [node]
    fraction = np.minimum(extent, 1 - extent)
    if fraction.max() < _WHOLE and opened.tobytes() not in search.examined:
        if relaxed <= known + SOLVER_NOISE:  # else another node may now come first
            search.examine(opened, bound)
        return bound, [node]
    if not free.any():
        return bound, []
    if search.nodes_solved.bit_count() == 1 and relaxed_total(instance, opened) < search.upper:
        search.plan(opened)  # in ever fewer nodes
    chosen = np.arange(len(free)) == np.where(free, fraction + _WHOLE * opened, -1).argmax()
    closing, opening = node.possible & ~chosen, node.sure | chosen
    return bound, [node._replace(possible=closing), node._replace(sure=opening)]
