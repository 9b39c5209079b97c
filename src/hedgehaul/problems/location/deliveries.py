"""One plan's best deliveries in the user's units, the smallest too."""

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.algorithms.scaling import least_positive, unit_for
from hedgehaul.problems.location.coverage import FORGIVEN
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.least_cost import as_margins, compressed
from hedgehaul.problems.location.reduction import margins
from hedgehaul.problems.location.scaled import MARGIN_AIM
from hedgehaul.problems.location.transport import TransportLP
from hedgehaul.solver.solution import Floats

#: A transport LP only adds and subtracts, so it bears a wider range than other models. It tells
#: apart numbers down to the first of these, beside quantities and margins up to the others.
_SMALLEST, _LARGEST_QUANTITY, _LARGEST_MARGIN = 2.0**-10, 2.0**20, 2.0**32


class Deliveries:
    """`worth` is a unit's margin on each lane, or its cost where that is the objective.

    The deliveries make the most of `margin`. Under a cost that is what a unit saves against a
    shortage, whose penalty, where none is allowed, is such that as much is delivered as can be.
    """

    def __init__(self, instance: Instance, capacity: Floats, context: Context) -> None:
        built = (capacity > 0)[:, None]
        if instance.is_cost:
            cost = np.where(built, instance.unit_cost, np.inf)
            narrower = compressed(cost, instance.shortage_cost)
            margin, finest = as_margins(*narrower)[0], least_positive(narrower[0])
            self.worth = np.where(margin > 0, cost, 0.0)
        else:
            self.worth = margin = margins(instance) * built
            finest = least_positive(margin)
        self.margin, self._capacity, self._usable = margin, capacity, (margin > 0).astype(float)
        usual = min(margin.max() / MARGIN_AIM, finest / _SMALLEST)
        self._lp = TransportLP(
            margin / unit_for(max(usual, margin.max() / _LARGEST_MARGIN)), context
        )

    def unserved(self, demand: Floats, delivered: Floats) -> Floats:
        """By customer (the last axis), less what the rounding of the capacities leaves."""
        short = demand - delivered
        rounding = np.minimum(FORGIVEN * demand.sum(axis=-1, keepdims=True), ROUNDING * demand)
        return np.where(short > rounding, short, 0.0)

    def flows(self, demand: Floats) -> Floats:
        """By facility and customer, for one period's demand.

        Where quantities differ too much for one LP, all but a unit of each large flow is settled,
        and the rest is solved again in finer units.
        """
        capacity, settled = self._capacity, np.zeros_like(self.margin)
        while True:
            capacity = np.minimum(capacity, self._usable @ demand)
            demand = np.minimum(demand, capacity @ self._usable)
            unit = unit_for(max(capacity.max(), demand.max()), _LARGEST_QUANTITY)
            self._lp.solve(capacity / unit, demand / unit)
            flows = self._lp.flows() * unit
            if min(least_positive(capacity), least_positive(demand)) >= _SMALLEST * unit:
                return settled + flows
            large = np.maximum(flows - unit, 0.0)
            settled += large
            most = sum(flows.shape) * unit  # more than a unit on each lane of a row
            capacity = np.clip(capacity - large.sum(axis=1), 0.0, most)
            demand = np.clip(demand - large.sum(axis=0), 0.0, most)


def delivery_table(
    instance: Instance, capacity: Floats, demand: Floats, context: Context
) -> tuple[pd.DataFrame, Floats]:
    """The best deliveries for a demand by period and customer, and what they leave of it."""
    best = Deliveries(instance, capacity, context)
    flows = np.array([best.flows(amounts) for amounts in demand])
    when, origin, destination = used = np.nonzero(flows)
    table = {
        "period": instance.calendar.labels(np.array(instance.periods)[when]),
        "facility": np.array(instance.facilities, dtype=object)[origin],
        **instance.customer_columns(destination),
        "quantity": flows[used],
        "cost" if instance.is_cost else "margin": flows[used] * best.worth[origin, destination],
    }
    return pd.DataFrame(table), best.unserved(demand, flows.sum(axis=1))
