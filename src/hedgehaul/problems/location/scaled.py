"""An instance as the algorithms see it: reduced, and in units that suit a solver."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import (
    PROVABLE_SPREAD,
    SOLVER_NOISE,
    Units,
    capped,
    least_positive,
    unit_for,
)
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.location.budget import worst_deviation
from hedgehaul.problems.location.coverage import Coverage
from hedgehaul.problems.location.data import Instance, open_sites, usable_capacity
from hedgehaul.problems.location.least_cost import (
    as_margins,
    usable_costs,
    usual_cost,
    with_lowered_investment,
)
from hedgehaul.problems.location.reduction import NEGLIGIBLE, effective_budget, forced_cost, reduce
from hedgehaul.solver.solution import Floats

#: The largest delivery and the largest margin in a solver's units, so a lane earns up to 4,096.
_QUANTITY_AIM, MARGIN_AIM = 256.0, 16.0
#: Under a cost, what a unit usually costs, unless the greatest cost would then pass the second.
_USUAL_COST_AIM, _TOP_COST_AIM = 4.0, 2.0**16
#: Beyond this, a number's floating-point error comes near a solver's tolerances.
_LARGEST_AIM = 2.0**26
#: A value under this share of the scale is too small to be found well in these units, ...
SMALL_VALUE = 2.0**-10
#: ... provided that some facility or demand adds under this share, and so could decide it.
_SMALL_PART = 2.0**-12
#: A facility or demand that adds under this share of the largest lane is lost in the tolerances.
_UNSEEN_PART = 2.0**-20
_BY_FACILITY = (
    *("margin", "fixed_cost", "capacity_cost", "production_cost", "max_capacity"),
    *("existing_capacity", "must_open", "may_open"),
)


@dataclass(frozen=True, eq=False)
class ScaledInstance:
    """The arrays are in the solver's `units`, and a facility that never pays has only zeros.

    Either objective is a profit here: the margin earned, less the `penalty` on all demand, the
    investment and the `sunk` fixed costs of the facilities that must open. Under a profit there is
    no penalty. Under a cost it is that of a shortage, and where every demand must be served it is
    exact for the plans that do so. `value` gives a profit as the user's objective.

    `margin` is η − c − d by facility and customer, or 0 where no unit gains, and `best_margin` is
    B. `deviation` is what an adverse deviation takes from a demand, so it is negative under a cost.
    `relative_deviation` is its share of the demand, before demands were clipped.

    `largest` and `smallest` are the reduction's, and `scale` is `largest` or a lower ceiling. They
    are in the user's money. `spread` is the largest margin times the largest delivery, over
    `largest`: it is near 1 unless the two lie on different lanes and differ greatly from the rest.
    """

    margin: Floats
    best_margin: Floats
    fixed_cost: Floats
    capacity_cost: Floats
    production_cost: Floats
    max_capacity: Floats
    existing_capacity: Floats
    must_open: Bools
    may_open: Bools
    min_facilities: int
    max_facilities: float
    sunk: float
    nominal: Floats
    deviation: Floats
    relative_deviation: Floats
    budget: float
    units: Units
    largest: float
    smallest: float
    scale: float
    spread: float
    is_cost: bool = False
    must_serve: bool = False
    penalty: float = 0.0

    @classmethod
    def of(cls, instance: Instance, ceiling: float = math.inf) -> "ScaledInstance":
        """Under a profit, for the plans whose worst-case margin is at most `ceiling`. Under a cost,
        with no unit costing more than that. It is in the user's money."""
        if instance.is_cost:
            return cls._of_cost(instance, ceiling)
        whole = reduce(instance)
        margin, limit, nominal, deviation, largest, _ = (
            whole if ceiling == math.inf else reduce(instance, ceiling)
        )
        delivery = float((np.minimum(limit[:, None], nominal.max(axis=0)) * (margin > 0)).max())
        spread = max(float(margin.max()) * delivery / largest, 1.0) if largest else 1.0
        quantity_aim, margin_aim = _aims(spread)
        quantity = unit_for(delivery or 1.0, quantity_aim)
        unit_cost = unit_for(spread * largest / (delivery or 1.0), margin_aim)
        relative = _relative(instance) * (nominal > 0)
        # Only fvb pays for units that it does not sell, and at this cost it already wastes none.
        production_cost = np.minimum(instance.production_cost, PROVABLE_SPREAD * margin.max(axis=1))
        production_cost *= production_cost * limit > NEGLIGIBLE * largest
        money, forced = unit_cost * quantity, forced_cost(instance)
        fixed, must_open = instance.fixed_cost * ~instance.must_open, instance.must_open
        may_open = (limit > 0) | must_open | ((fixed <= forced) & (instance.min_facilities > 0))
        sunk, most = float(instance.fixed_cost @ must_open), instance.max_facilities
        if (excess := forced - 2 * nominal.size * len(margin) * largest) > 0:
            # No margin repays such a cost, so just the fewest open. What each pays anyway is sunk.
            must_open, most = must_open | (fixed < excess), instance.min_facilities
            sunk += float(fixed @ must_open) + excess * (most - must_open.sum())
            fixed = np.maximum(fixed - excess, 0.0) * ~must_open
        return cls(
            margin=margin / unit_cost,
            best_margin=margin.max(axis=0) / unit_cost,
            fixed_cost=fixed * may_open / money,
            capacity_cost=instance.capacity_cost * (limit > instance.existing_capacity) / unit_cost,
            production_cost=production_cost / unit_cost,
            max_capacity=limit / quantity,
            existing_capacity=np.minimum(instance.existing_capacity, limit) / quantity,
            must_open=must_open,
            may_open=may_open,
            min_facilities=instance.min_facilities,
            max_facilities=most,
            sunk=sunk / money,
            nominal=nominal / quantity,
            deviation=deviation / quantity,
            relative_deviation=relative,
            budget=effective_budget(instance.budget, relative),
            units=Units(money=money, quantity=quantity),
            largest=largest,
            smallest=whole.smallest,
            scale=min(largest, ceiling),
            spread=spread,
        )

    @classmethod
    def _of_cost(cls, instance: Instance, ceiling: float) -> "ScaledInstance":
        cost, total = capped(usable_costs(instance), ceiling), instance.nominal.sum() or 1.0
        rise, highest = instance.deviation * (instance.budget > 0), instance.highest
        limit = usable_capacity(instance.max_capacity, np.isfinite(cost), highest)
        lowered = with_lowered_investment(instance, ceiling)
        capacity_cost = lowered.capacity_cost * (limit > instance.existing_capacity)
        may_open = (limit > 0) | instance.must_open | (instance.min_facilities > 0)
        fixed = lowered.fixed_cost * (may_open & ~instance.must_open)
        usual = usual_cost(instance)
        shortage = math.inf if instance.must_serve else min(instance.shortage_cost, ceiling)
        # With the cost of capacity in the penalty, a master seldom gains by building too little.
        margin, penalty = as_margins(cost, shortage, max(capacity_cost.max(), usual))
        top = max(penalty, capacity_cost.max(), fixed.max() / total)
        unit_cost = unit_for(max(usual / _USUAL_COST_AIM, top / _TOP_COST_AIM))
        quantity = unit_for(highest.max(), _QUANTITY_AIM)
        money, largest = unit_cost * quantity, float(top * highest.max())
        return cls(
            margin=margin / unit_cost,
            best_margin=margin.max(axis=0) / unit_cost,
            fixed_cost=fixed / money,
            capacity_cost=capacity_cost / unit_cost,
            production_cost=np.minimum(instance.production_cost, cost.min(axis=1).clip(max=top))
            / unit_cost,
            max_capacity=limit / quantity,
            existing_capacity=np.minimum(instance.existing_capacity, limit) / quantity,
            must_open=instance.must_open,
            may_open=may_open,
            min_facilities=instance.min_facilities,
            max_facilities=instance.max_facilities,
            sunk=float(instance.fixed_cost @ instance.must_open) / money,
            nominal=instance.nominal / quantity,
            deviation=-rise / quantity,
            relative_deviation=-_relative(instance),
            budget=effective_budget(instance.budget, rise),
            units=Units(money=money, quantity=quantity),
            largest=largest,
            smallest=usual * least_positive(instance.nominal),
            scale=largest,
            spread=1.0,
            is_cost=True,
            must_serve=instance.must_serve,
            penalty=penalty / unit_cost,
        )

    def only(self, facilities: Bools) -> "ScaledInstance":
        """The same instance with some of its facilities, and no limit on how many are open."""
        kept = {name: getattr(self, name)[facilities] for name in _BY_FACILITY}
        return replace(self, **kept, min_facilities=0, max_facilities=math.inf)

    def with_lanes(self, lanes: Bools) -> "ScaledInstance":
        return replace(self, margin=self.margin * lanes)

    @property
    def is_box(self) -> bool:
        """Whether the budget lets every demand be at its worst at once."""
        return self.budget >= int(np.count_nonzero(self.deviation))

    @property
    def adverse(self) -> Floats:
        """Every demand at its worst."""
        return self.demand(min(self.budget, 1.0))

    @property
    def peak(self) -> Floats:
        """Each demand's highest in any scenario that can be the worst."""
        return np.maximum(self.nominal, self.adverse)

    @property
    def highest(self) -> Floats:
        return self.nominal + min(self.budget, 1.0) * np.abs(self.deviation)

    @property
    def most_margin(self) -> float:
        """No plan earns more at the nominal demand, before the penalty."""
        by_capacity = len(self.nominal) * self.max_capacity @ self.margin.max(axis=1)
        return float(min((self.nominal @ self.best_margin).sum(), by_capacity))

    @property
    def most_profit(self) -> float:
        return self.most_margin - self.penalty * float(self.nominal.sum()) - self.sunk

    @property
    def idle_margin(self) -> float:
        """The worst case of making nothing, before fixed costs; −∞ where that is not allowed."""
        demand = float(self.demand(worst_deviation(-self.deviation, self.budget)).sum())
        return -math.inf if self.must_serve and demand else -self.penalty * demand

    @property
    def coverage(self) -> Coverage:
        return Coverage(self.margin > 0, self.nominal, np.abs(self.deviation), self.budget)

    def demand(self, delta: Floats | float) -> Floats:
        """At the adverse deviations δ, each a share of its demand's `deviation`."""
        return self.nominal - self.deviation * delta

    def useful_capacity(self, demand: Floats) -> Floats:
        """The big-M: no facility needs more than its profitable customers take in a period."""
        return usable_capacity(self.max_capacity, self.margin > 0, demand)

    def opened(self, capacity: Floats) -> Bools:
        fixed = np.where(self.may_open, self.fixed_cost, np.inf)
        return open_sites(capacity, self.must_open, fixed, self.min_facilities)

    def investment(self, capacity: Floats) -> float:
        added = np.maximum(capacity - self.existing_capacity, 0.0)
        return (
            float(self.fixed_cost @ self.opened(capacity) + self.capacity_cost @ added) + self.sunk
        )

    def value(self, profit: float) -> float:
        """As the user's objective, in the user's money."""
        return (-profit if self.is_cost else profit) * self.units.money + 0.0

    def report(self, guaranteed: float, context: Context) -> None:
        value = self.value(guaranteed)
        context.report(*((None, value) if self.is_cost else (value, None)))

    # What a solver can tell in these units. Values are in the user's money.

    @property
    def resolution(self) -> float:
        """The most that a tolerance on a quantity and one on a margin can move a value."""
        return SOLVER_NOISE * sum(_aims(self.spread)) * self.units.money

    @property
    def is_wide(self) -> bool:
        """Whether the spread strains a solver, which may then err by the resolution, or fail."""
        return self.spread > PROVABLE_SPREAD

    @property
    def has_small_parts(self) -> bool:
        return self.smallest < _SMALL_PART * self.scale

    def too_coarse_for(self, value: float) -> bool:
        """Whether a value must be found again, under a ceiling that gives finer units."""
        return not self.is_cost and self.has_small_parts and value < SMALL_VALUE * self.scale

    def error(self, value: float) -> float:
        """What must be allowed on a solver's value, beyond the rounding that any value has."""
        unseen = self.smallest < _UNSEEN_PART * self.largest and value < SMALL_VALUE * self.largest
        return self.resolution if unseen or self.is_wide else 0.0


def _aims(spread: float) -> tuple[float, float]:
    """At these the small delivery with the large margin counts 1 or more, and the converse too."""
    aim = min(spread, _LARGEST_AIM)
    return max(aim, _QUANTITY_AIM), max(aim, MARGIN_AIM)


def _relative(instance: Instance) -> Floats:
    deviation, nominal = instance.deviation * (instance.budget > 0), instance.nominal
    return np.divide(deviation, nominal, out=np.zeros_like(nominal), where=nominal > 0)


def above(profit: float, share: float) -> float:
    """The greatest profit that is within a relative gap of this one, even if it is a cost."""
    return profit * (1 + share) if profit >= 0 else profit / (1 + share)


def below(profit: float, share: float) -> float:
    """The inverse of `above`."""
    return -above(-profit, share)
