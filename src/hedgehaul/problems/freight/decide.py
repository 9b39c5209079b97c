"""What to ship in the stage that starts now."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.method import Plan, Policy
from hedgehaul.core.problem import Decider
from hedgehaul.problems.freight.data import Instance, Seen, Stage
from hedgehaul.problems.freight.dispatch import Dispatcher
from hedgehaul.problems.freight.inventory import Flows, Inventory, Position
from hedgehaul.problems.freight.plan import from_tables
from hedgehaul.problems.freight.policy import ShippingPolicy
from hedgehaul.problems.freight.recognition import recognise
from hedgehaul.problems.freight.schema import SITUATION
from hedgehaul.problems.freight.simulation import follow, whole_tree
from hedgehaul.problems.freight.training import best_policy
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import unknown
from hedgehaul.tables.notes import some

_log = logging.getLogger(__name__)
#: A vast quantity that was summed in another order differs by up to this share.
_LAST_DIGITS = 1e-12


def example(instance: Instance, plan: Plan) -> Dataset:
    """The start of the first stage, in its first scenario."""
    sites, stage = instance.sites, instance.stages[0]
    volumes = _site_periods(instance, stage).assign(quantity=stage.volumes[0].ravel())
    tables = {
        "stock": pd.DataFrame({"site": sites.names, "quantity": sites.initial_stock}),
        "in_transit": pd.DataFrame(columns=["site", "period", "quantity"]),
        "volumes": volumes[volumes.quantity > 0].reset_index(drop=True),
    }
    scalars = {"stage": stage.name} | (
        {"scenario": stage.scenarios[0]} if instance.uses_features else {}
    )
    return Dataset("freight", dict(scalars), tables)


def decide(
    instance: Instance, plan: Plan, policy: Policy, situation: Dataset, context: Context
) -> Plan:
    """The tables `shipments`, and `stock` as they leave it. Volumes need not be a scenario's."""
    names = [stage.name for stage in instance.stages]
    if (name := situation.scalars["stage"]) not in names:
        raise InputError([Fault(unknown("stage", name, names), column="stage")])
    number, capacity = names.index(name), from_tables(instance, plan)
    stage, inventory = instance.stages[number], Inventory(instance, capacity)
    shipping = ShippingPolicy.stored(policy, instance, capacity) or ShippingPolicy(capacity)
    situation = instance.calendar.numbered(situation, SITUATION)
    if faults := list(_faults(instance, number, situation, shipping)):
        raise InputError(faults)
    start, opening = instance.first_period + stage.periods.start, inventory.opening()
    stock = situation.tables["stock"].set_index("site").quantity[list(instance.sites.names)]
    due = _grid(instance, situation.tables["in_transit"], start, opening.due.shape[2])
    spent = np.array([situation.scalars["cost_so_far"] or 0.0])
    position = Position(stock.to_numpy(float), opening.change, due[None], spent)
    volumes = _grid(instance, situation.tables["volumes"], start, len(stage.periods))
    usual = np.array(instance.sites.names)[stage.volumes.sum(axis=2).min(axis=0) > 0]
    listed = set(situation.tables["volumes"].site)
    if absent := [site for site in usual.tolist() if site not in listed]:
        _log.warning("%s: no row in volumes, and so no supply or demand", some(absent))
    scenario, seen = recognise(instance, number, situation, volumes, inventory.slack)
    loads = _loads_at_node(inventory, shipping, number, position, scenario, seen)
    if loads is None and shipping.cuts is None:
        shipping = best_policy(instance, shipping, context).policy or shipping
        loads = _loads_at_node(inventory, shipping, number, position, scenario, seen)
    if loads is None:
        nothing = np.zeros((1, len(instance.departures[number].lane)))
        full = inventory.passes_a_limit(inventory.advance(number, position, seen, nothing))
        dispatcher = Dispatcher(instance, shipping, context, full)
        loads = dispatcher.for_seen(number, position, scenario, seen)
    flows = inventory.advance_within_limits(number, position, seen, loads[None])
    for site in np.flatnonzero(flows.headroom[0].min(axis=1) < -inventory.slack):
        name = instance.sites.names[site]
        _log.warning("%s passes its capacity with what it holds or has under way", name)
    table = _site_periods(instance, stage)
    return {
        "shipments": _shipments(inventory, number, capacity, flows),
        "stock": table.assign(stock=flows.stock[0].ravel(), backlog=flows.backlog[0].ravel()),
    }


def _loads_at_node(
    inventory: Inventory,
    policy: ShippingPolicy,
    number: int,
    now: Position,
    scenario: int,
    seen: Seen,
) -> Floats | None:
    """The loads behind the policy's bound, if the situation is a node of its tree.

    Of several such nodes the one that costs least from here on is taken, so the bound still holds.
    """
    if policy.loads is None:
        return None
    instance, tree = inventory.instance, whole_tree(inventory.instance)
    visits = list(follow(inventory, policy.loads, tree.scenarios, trim=False))
    node, scenarios, theirs, before, flows = visits[number]
    there = [(before.base + before.change)[:, :, None], before.due, theirs.volumes]
    here = np.concatenate([now.base[:, None], now.due[0], seen.volumes[0]], axis=1)
    near = np.isclose(np.concatenate(there, axis=2), here, _LAST_DIGITS, inventory.slack[:, None])
    same, costs = near.all(axis=(1, 2)), visits[-1].flows.after.spent
    leads_to = instance.chain.leads_to[number]
    same &= leads_to[scenarios] == leads_to[scenario]
    same &= np.isclose(theirs.unit_costs, seen.unit_costs, _LAST_DIGITS, 0.0).all(axis=1)
    if policy.risk is None:
        costs = costs - before.spent[node]
    else:
        same &= np.isclose(before.spent, now.spent[0], ROUNDING, ROUNDING * costs.min())
        costs = policy.risk.charges(costs, policy.risk.threshold(costs, tree.weights))
    to_go = np.bincount(node, tree.weights * costs) / np.bincount(node, tree.weights)
    return flows.loads[np.where(same, to_go, np.inf).argmin()] if same.any() else None


def _faults(
    instance: Instance, number: int, situation: Dataset, policy: ShippingPolicy
) -> Iterator[Fault]:
    sites, tables = instance.sites, situation.tables
    periods = instance.stages[number].periods
    first, last = (instance.first_period + periods[k] for k in (0, -1))
    span = " to ".join(map(instance.calendar.label, (first, last)))
    if policy.risk is not None and number and situation.scalars["cost_so_far"] is None:
        cause = "the plan was made under risk, so it needs the earlier stages' cost"
        yield Fault(cause, column="cost_so_far")
    if missing := [name for name in sites.names if name not in set(tables["stock"].site)]:
        yield Fault(f"it lacks {', '.join(missing)}", "stock")
    for row, (site, quantity) in enumerate(tables["stock"][["site", "quantity"]].to_numpy()):
        if quantity < 0 and sites.is_supplier[sites.names.index(site)]:
            yield Fault("a supplier's stock cannot be negative", "stock", row, "quantity")
    for table in ("volumes", "spot_rates"):
        for row, period in enumerate(tables[table].period):
            if not first <= period <= last:
                yield Fault(f"the stage has periods {span}", table, row, "period")
    for row, (site, period) in enumerate(tables["in_transit"][["site", "period"]].to_numpy()):
        if found := _cargo_fault(instance, periods.start, site, period):
            column, cause = found
            yield Fault(cause, "in_transit", row, column)


def _cargo_fault(instance: Instance, start: int, site: str, period: int) -> tuple[str, str] | None:
    """The column and the cause, if no cargo that left before `start` can arrive like this."""
    lanes, arrival = instance.lanes, period - instance.first_period
    place = instance.sites.names.index(site)
    if instance.sites.is_supplier[place]:
        return "site", f"{site} is a supplier: name the customer that receives the cargo"
    if arrival < start:
        return "period", "this period is past: count cargo that has arrived in stock"
    if not start:
        return "period", "no cargo can be under way when the first stage starts"
    transits = lanes.transit[lanes.destination == place].tolist()
    possible = {t for transit in transits for t in range(max(transit, start), start + transit)}
    if not (possible := possible & set(range(instance.horizon))):
        return "site", f"no lane to {site} has cargo under way when this stage starts"
    if arrival in possible:
        return None
    nearest = instance.labels([min(possible, key=lambda t: abs(t - arrival))])[0]
    return "period", (
        f"cargo that left in an earlier stage cannot reach {site} in this period; "
        f"the nearest in which it can is {nearest}"
    )


def _grid(instance: Instance, table: pd.DataFrame, start: int, width: int) -> Floats:
    grid = np.zeros((len(instance.sites.names), width))
    sites = pd.Index(instance.sites.names).get_indexer(table.site)
    np.add.at(grid, (sites, table.period.to_numpy(int) - start), table.quantity.to_numpy(float))
    return grid


def _site_periods(instance: Instance, stage: Stage) -> pd.DataFrame:
    periods = instance.labels(stage.periods)
    index = pd.MultiIndex.from_product([instance.sites.names, periods], names=["site", "period"])
    return index.to_frame(index=False)


def _shipments(inventory: Inventory, number: int, capacity: Floats, flows: Flows) -> pd.DataFrame:
    """A departure's load fills its bids in turn."""
    instance, loads = inventory.instance, flows.loads[0]
    ways, names, rows = instance.departures[number], instance.sites.names, []
    for way in np.flatnonzero(loads):
        members = ways.bids[[way]].indices
        holds = [(instance.bids.names[bid], capacity[bid]) for bid in members] or [(None, np.inf)]
        left = loads[way]
        for bid, most in holds:
            if (quantity := min(left, most)) > _LAST_DIGITS * loads[way]:
                leaves, arrives = instance.labels([ways.period[way], ways.arrival[way]])
                ends = names[ways.origin[way]], names[ways.destination[way]]
                rows.append((leaves, *ends, arrives, "contract" if bid else "spot", bid, quantity))
            left -= quantity
    columns = ["period", "origin", "destination", "arrival", "market", "bid", "quantity"]
    return pd.DataFrame(rows, columns=columns)


DECIDER = Decider(SITUATION, example, decide)
