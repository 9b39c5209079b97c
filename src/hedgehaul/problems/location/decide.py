"""What to deliver in a period, once its demand is known."""

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Plan, Policy
from hedgehaul.core.problem import Decider
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.deliveries import delivery_table
from hedgehaul.problems.location.plan import from_tables
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.schema import Column, Schema, Table

SITUATION = Schema(
    "location",
    scalars=(),
    tables=(
        Table(
            "orders",
            "What customers want in this period. One that is not listed wants nothing.",
            (
                Column("customer", "name", "The customer.", references="demand.customer"),
                Column(
                    "quantity",
                    "number",
                    "The units that it wants.",
                    minimum=0,
                    aliases=("demand", "units"),
                ),
                Column(
                    "product",
                    "name",
                    "The product, where the instance has products.",
                    required=False,
                    references="demand.product",
                ),
            ),
            key=("customer", "product"),
        ),
    ),
)


def example(instance: Instance, plan: Plan) -> Dataset:
    orders = pd.DataFrame(instance.customer_columns())
    return Dataset("location", {}, {"orders": orders.assign(quantity=instance.nominal[0])})


def decide(
    instance: Instance, plan: Plan, policy: Policy, situation: Dataset, context: Context
) -> Plan:
    """The best deliveries, which do at least as well as any method's rule would.

    Under a cost, as much is delivered as can be, or as is worth its shortage cost.
    """
    demand = _ordered(instance, situation.tables["orders"])
    capacity = from_tables(instance, plan).capacity
    table, short = delivery_table(instance, capacity, demand[np.newaxis], context)
    decided = {"deliveries": table.drop(columns="period")}
    if instance.is_cost:
        (lacking,) = np.nonzero(short[0])
        amounts = {"ordered": demand[lacking], "unserved": short[0, lacking]}
        decided["unserved"] = pd.DataFrame(instance.customer_columns(lacking) | amounts)
    return {name: _rounded(table) for name, table in decided.items()}


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Without the last digits, which are a solver's noise in the plan's capacities."""
    numbers = table.select_dtypes(float)
    return table.assign(
        **{name: numbers[name].map(lambda x: float(f"{x:.10g}")) for name in numbers}
    )


def _ordered(instance: Instance, orders: pd.DataFrame) -> Floats:
    place = {pair: j for j, pair in enumerate(instance.buys)}
    demand, faults = np.zeros(len(place)), []
    products = orders["product"] if "product" in orders else [None] * len(orders)
    rows = zip(orders["customer"], products, orders["quantity"], strict=True)
    for row, (customer, product, quantity) in enumerate(rows):
        if (j := place.get((customer, product or ""))) is not None:
            demand[j] = quantity
        elif quantity:
            own = ", ".join(p or "(blank)" for name, p in place if name == customer)
            cause = f"the product is missing: {customer} buys {own}"
            if product:
                cause = (
                    f"the instance has {customer} buy only these products: {own}. To allow "
                    f"{product}, give it a row in demand, if only with a nominal of 0"
                )
            faults.append(Fault(cause, "orders", row, "product"))
    if faults:
        raise InputError(faults)
    return demand


DECIDER = Decider(SITUATION, example, decide)
