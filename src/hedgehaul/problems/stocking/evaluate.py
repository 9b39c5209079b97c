"""A plan's cost on fresh demand, and on the worst demand in the set."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import crossed
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.core.evaluation import Evaluation, Evaluator, Trial
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.dispatching import BestDispatch, Dispatcher, dispatcher
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.plan import ItemPlan, from_tables
from hedgehaul.problems.stocking.releases import Releases
from hedgehaul.problems.stocking.simulation import Totals, harder_path, simulate
from hedgehaul.problems.stocking.worst_case import under_any_dispatch
from hedgehaul.problems.stocking.zones import Zones
from hedgehaul.solver.solution import Floats

_BATCH = 2_000_000  # numbers held at once
_FIRST_PATHS = 32  # simulated whatever the time: enough for a mean and its spread
#: After every so many items the paths may be cut. Those of a plan's own policy stay at least these.
_PACED, _LEAST_PATHS = 20, 100
_GROWTH, _QUICK_SECONDS = 8, 0.5  # after a quick step of the simulation the next is so much larger
#: A path under this share of the bound of releases is made harder, up to these sizes.
_NEAR, _SEARCHED_ITEMS, _SEARCHED_SLOTS = 0.98, 50, 12
_GRACE_SECONDS = 1.0  # A quick evaluation is the same under every time limit.


class _Clock:
    """The evaluation's time limit. It gives notice of what it is `doing` as it is consulted.

    It is `behind` while the items left would overrun the limit even on the fewest paths.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.doing, self.behind = context, "", False

    def tell(self) -> None:
        self.context.notice(self.doing)

    def over(self) -> bool:
        self.tell()
        return self.context.elapsed > _GRACE_SECONDS and self.context.expired

    def check(self) -> None:
        if self.over():
            raise OutOfTime


class _Worst(NamedTuple):
    """An item's worst case lies from `optimistic` to `bound`. `totals` are those of `path`."""

    policy: Dispatcher
    bound: float
    optimistic: float
    path: Ints
    totals: Totals
    cut_short: bool
    unsearched: bool


class _Fresh:
    """The simulation of fresh demand, summed as it goes, for there may be thousands of items.

    `costs` and `inside` are by path, for the paths that all items had time for. The rest are
    means by item: `units` as `Totals.by_customer`, and what each warehouse `shipped`.
    """

    def __init__(self, instance: Instance, samples: int, started: float) -> None:
        self._instance, self._started = instance, started
        self._seconds, self._paths = 0.0, 0  # spent on the paths so far, and their number
        self.costs = np.zeros((3, samples))
        self.inside = np.ones((samples, instance.items[0].slots), dtype=bool)
        self.units = np.zeros((len(instance.items), 3, len(instance.customers)))
        self.shipped, self.emptied = np.zeros((2, *instance.stockable.shape))

    def add(self, k: int, stock: Ints, policy: Dispatcher, clock: _Clock) -> None:
        item, done, started = self._instance.items[k], 0, clock.context.elapsed
        for drawn in _fresh_paths(self._instance, k, len(self.inside), policy, clock):
            totals = simulate(item, stock, policy, drawn, self._instance.late[k])
            own, done = slice(done, done + len(drawn)), done + len(drawn)
            self.costs[:, own] += totals.holding, totals.local, totals.central
            self.inside[own] &= item.demand.allows(drawn)
            self.units[k] += totals.by_customer
            self.shipped[k] += totals.drawn.sum(axis=0, dtype=float)
            self.emptied[k] += (totals.drawn == stock).sum(axis=0)
        self.costs, self.inside = self.costs[:, :done], self.inside[:done]
        for sums in (self.units, self.shipped, self.emptied):
            sums[k] /= done
        self._seconds += clock.context.elapsed - started
        self._paths += done

    def pace(self, done: int, clock: _Clock) -> None:
        """Drop paths, if at the pace of the first items the others would not end in time."""
        left, context = len(self._instance.items) - done, clock.context
        if done % _PACED or not left or context.elapsed < _GRACE_SECONDS:
            return
        proofs = context.elapsed - self._started - self._seconds
        count = (context.remaining / left - proofs / done) * self._paths / self._seconds
        clock.behind = count < min(len(self.inside), _LEAST_PATHS)
        if (count := max(count, _LEAST_PATHS)) < len(self.inside):
            self.costs, self.inside = self.costs[:, : int(count)], self.inside[: int(count)]


def evaluate(instance: Instance, trial: Trial, context: Context) -> Evaluation:
    """`worst_case` is proved for the plan's policy; `worst_found` is the worst path simulated."""
    opened, plans = from_tables(instance, trial.plan)
    fixed, clock, samples = float(instance.fixed_cost @ opened), _Clock(context), trial.samples
    paths, worst, cut_short = [], [], []
    bound, optimistic, unsearched = fixed, fixed, 0
    fresh = _Fresh(instance, samples, context.elapsed)
    for k, (item, plan) in enumerate(zip(instance.items, plans, strict=True)):
        clock.doing = f"Evaluating item {k + 1} of {len(plans)}"
        found = _worst(item, plan, instance.late[k], clock, len(plans) <= _SEARCHED_ITEMS)
        bound, optimistic = bound + found.bound, optimistic + found.optimistic
        paths.append(found.path)
        worst.append(found.totals)
        cut_short += [item.name] * found.cut_short
        unsearched += found.unsearched
        with context.within(context.remaining / 2):  # The rest is for the items to come.
            fresh.add(k, plan.stock, found.policy, clock)
        fresh.pace(k + 1, clock)
    stock, samples = np.array([plan.stock for plan in plans]), len(fresh.inside)
    metrics = {
        **_shares(fresh.units.sum(axis=(0, 2)), ""),
        "periods_outside_set": 1 - float(fresh.inside.all(axis=1).mean()),
        "slots_outside_set": 1 - float(fresh.inside.mean()),
        "worst_found": fixed + sum(float(totals.cost[0]) for totals in worst),
        **_shares(np.sum([totals.by_customer for totals in worst], axis=(0, 2)), "worst_"),
        "warehouses_open": int(opened.sum()),
        "units_stocked": int(stock.sum()),
        "fixed_cost": fixed,
        **{
            f"{name}_cost_mean": float(costs.mean())
            for name, costs in zip(("holding", "local", "central"), fresh.costs, strict=True)
        },
        **({"past_periods_covered": instance.coverage.whole} if instance.coverage else {}),
    }
    notes = []
    if cut_short:
        notes.append(
            f"the proof of the worst case was cut short for {len(cut_short)} of the items, first "
            f"{cut_short[0]!r}: it lies between {optimistic:.8g} and {bound:.8g}"
        )
    if unsearched:
        notes.append(
            f"there was no time to search for the worst orders of {unsearched:,} of the items, so "
            "worst_found may be low"
        )
    if samples < trial.samples:
        notes.append(f"there was time to simulate {samples:,} of {trial.samples:,} periods")
    return Evaluation.sampled(
        fixed + fresh.costs.sum(axis=0),
        worst_case=bound,
        bound=bound,
        optimistic=optimistic,
        message="; ".join(notes),
        metrics=metrics,
        tables={
            "stock_use": _stock_use(instance, stock, fresh),
            "service": _service("item", [i.name for i in instance.items], fresh.units.sum(axis=2)),
            "customer_service": _service("customer", instance.customers, fresh.units.sum(axis=0).T),
            "worst_demand": _worst_demand(instance, np.array(paths)),
        },
    )


def _worst(item: Item, plan: ItemPlan, late: Bools, clock: _Clock, search: bool) -> _Worst:
    try:
        # Nothing can stand in for a plan's own policy, so that is worked out whatever the time.
        check = clock.check if plan.policy is None else clock.tell
        policy, cut_short = dispatcher(item, plan, check), False
    except OutOfTime:  # The best dispatch does no worse than the bound of any other.
        policy, cut_short = Zones.cheapest(item, plan.stock > 0), True
    proof = policy.worst_case(plan.stock, clock.over)
    path = proof.path
    unsearched = isinstance(policy, Zones | Releases) and (clock.behind or clock.over())
    if isinstance(policy, Releases) and not unsearched:
        path = policy.with_hard_spans(path)
    if isinstance(policy, Zones) and not unsearched:
        paths = np.concatenate([path[None], policy.stockout_paths()])
        path = paths[simulate(item, plan.stock, policy, paths, late).cost.argmax()]
    totals = simulate(item, plan.stock, policy, path[None], late)
    loose = not unsearched and totals.cost[0] < _NEAR * proof.bound
    if search and loose and isinstance(policy, Releases) and item.slots <= _SEARCHED_SLOTS:
        path = harder_path(item, plan.stock, policy, path, late, clock.over)
        totals = simulate(item, plan.stock, policy, path[None], late)
    optimistic = float(totals.cost[0])
    if plan.policy is None and isinstance(policy, Zones):
        # The zones stand in for the best dispatch, so what they cost refutes no claim about it.
        optimistic = under_any_dispatch(item, plan.stock)
    cut_short = cut_short or proof.cut_short
    unsearched = unsearched and crossed(proof.bound, float(totals.cost[0]))
    return _Worst(policy, proof.bound, optimistic, path, totals, cut_short, unsearched)


def _fresh_paths(
    instance: Instance, k: int, samples: int, policy: Dispatcher, clock: _Clock
) -> Iterator[Ints]:
    """An item's paths, a step at a time. Only dispatch by tables is slow, and is cut short."""
    item, context = instance.items[k], clock.context
    rng, best = np.random.default_rng([context.seed, k]), isinstance(policy, BestDispatch)
    slow = best or (isinstance(policy, Releases) and len(policy.starts) < item.slots)
    batch = max(_BATCH // (item.lane_cost.size + item.demand.low.size), 1)
    step = _FIRST_PATHS if best else _LEAST_PATHS if slow else batch
    for first in range(0, samples, batch):
        paths = instance.sources[k].draw(rng, min(batch, samples - first))
        while len(paths):
            started = context.elapsed
            yield paths[:step]
            paths = paths[step:]
            if clock.over() and slow:
                return
            if context.elapsed - started < _QUICK_SECONDS:
                step = min(_GROWTH * step, batch)


def _shares(units: Floats, prefix: str) -> dict[str, float]:
    """Of all the units ordered. Without targets nothing is late."""
    ordered, local, late = units.tolist()
    return {
        f"{prefix}share_local": local / (ordered or 1.0),
        f"{prefix}share_late": late / (ordered or 1.0),
    }


def _stock_use(instance: Instance, stock: Ints, fresh: _Fresh) -> pd.DataFrame:
    i, k = np.nonzero(stock.T)
    return pd.DataFrame(
        {
            "warehouse": [instance.warehouses[place] for place in i],
            "item": [instance.items[place].name for place in k],
            "units": stock[k, i],
            "mean_shipped": fresh.shipped[k, i],
            "share_emptied": fresh.emptied[k, i],
        }
    )


def _service(kind: str, names: Sequence[str], units: Floats) -> pd.DataFrame:
    """The units of an average period. Where nothing is ordered there is no fill rate."""
    ordered, local, late = units.T
    rate = local / np.where(ordered > 0, ordered, np.nan)
    columns = {"ordered": ordered, "local": local, "late": late, "fill_rate": rate}
    return pd.DataFrame({kind: list(names), **columns})


def _worst_demand(instance: Instance, paths: Ints) -> pd.DataFrame:
    rows = [
        (instance.customers[j], instance.items[k].name, slot + 1, int(paths[k, slot, j]))
        for k, slot, j in np.argwhere(paths).tolist()
    ]
    return pd.DataFrame(rows, columns=["customer", "item", "slot", "quantity"])


EVALUATOR: Evaluator[Instance] = evaluate
