"""A plan's exact worst case, and how it does on random demands, with deliveries chosen freely."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING, meet
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.evaluation import UNCOSTED, Evaluation, Evaluator, Trial
from hedgehaul.problems.location.coverage import Coverage, Shortfall, in_words
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.deliveries import delivery_table
from hedgehaul.problems.location.least_cost import ceilings
from hedgehaul.problems.location.plan import Sites, from_tables
from hedgehaul.problems.location.scaled import SMALL_VALUE, ScaledInstance
from hedgehaul.problems.location.simulation import Simulation
from hedgehaul.problems.location.worst_case import WorstCase
from hedgehaul.solver.solution import Floats

#: The worst case is NP-hard, so its proof ends here even where there is no time limit.
MOST_PROOF_LPS = 100_000
#: The proof goes well within ROUNDING, so that it can judge a method's bound to that.
_PROOF_GAP = 1e-9
#: A profit is a difference, and may be off by this share of the margin and the investment.
_PROFIT_ERROR = 1e-8
#: The simulation goes first, with this share of the time, and has what the proof leaves too.
_SIMULATION_SHARE = 1 / 2


class _Proof(NamedTuple):
    """What the worst case is no worse and no better than, the scenario at the latter, and what is
    left unproved and why. A plan that cannot serve what it must has `shortfalls`.
    """

    assured: float
    found: float
    delta: Floats
    doubt: str
    shortfalls: tuple[Shortfall, ...] = ()


def evaluate(instance: Instance, trial: Trial[Instance], context: Context) -> Evaluation:
    sites = from_tables(instance, trial.plan)
    investment, is_cost = float(sites.investment(instance).sum()), instance.is_cost
    at_forecast, _ = delivery_table(instance, sites.capacity, instance.nominal, context)
    simulation = Simulation(instance, sites.capacity, context)
    with context.within(_SIMULATION_SHARE * context.remaining):
        simulation.run(trial.samples)
    proof = _worst_case(instance, sites.capacity, investment, context)
    simulation.run(trial.samples)

    worth, short, _ = simulation.totals.T
    draws = worth + investment + _shortage_cost(instance) * short if is_cost else worth - investment
    tail = 90 if is_cost else 10
    metrics = _metrics(instance, sites, simulation) | {
        "investment": investment,
        f"percentile_{tail}": float(np.percentile(draws, tail)),
    }
    tables = {
        "worst_demand": _worst_demand(instance, proof.delta),
        "deliveries": at_forecast,
        "service": _service(instance, sites, simulation),
        "use": _use(instance, sites, simulation),
    }
    tolerance = 0.0
    if math.isfinite(proof.found):
        metrics["worst_case_found"] = proof.found
        tolerance = _PROFIT_ERROR * (proof.found + 2 * investment * (not is_cost))
    if proof.shortfalls:
        metrics["worst_shortfall"] = proof.shortfalls[0].amount
        tables["shortfalls"] = _shortfalls(instance, proof.shortfalls)
    ends = (proof.found, proof.assured) if is_cost else (proof.assured, proof.found)
    exact = math.isfinite(proof.assured) and meet(*ends, ROUNDING, tolerance)
    notes = [] if exact else [proof.doubt]
    if len(draws) < trial.samples:
        notes.append(f"the time limit left {len(draws):,} of the {trial.samples:,} samples")
    return Evaluation.sampled(
        draws,
        worst_case=proof.assured if exact else None,
        bound=proof.assured if math.isfinite(proof.assured) else None,
        optimistic=proof.found,
        tolerance=tolerance,
        message="; ".join(notes),
        metrics=metrics,
        tables=tables,
    )


def _shortage_cost(instance: Instance) -> float:
    """Without one, what a simulated demand leaves unserved is counted, but not costed."""
    return instance.shortage_cost if instance.shortage_cost < math.inf else 0.0


def _metrics(instance: Instance, sites: Sites, simulation: Simulation) -> dict[str, float]:
    """What the plan builds, how it is used, and the components of its mean."""
    _, short, wanted = simulation.totals.T
    shipped, capacity = simulation.shipped / len(short), sites.capacity
    made, used = shipped.sum(axis=1), shipped > 0
    metrics = {
        "open_facilities": float(sites.opened.sum()),
        "total_capacity": float(capacity.sum()),
        "production_cost_mean": float(instance.production_cost @ made),
        "lane_cost_mean": float(instance.lane_cost[used] @ shipped[used]),
        "fixed_cost": float(instance.fixed_cost @ sites.opened),
        "capacity_cost": float(instance.building_cost(capacity).sum()),
        "covered_demand": float(1 - short.sum() / wanted.sum()) if wanted.any() else 1.0,
    }
    if instance.is_cost:
        metrics["shortage_cost_mean"] = _shortage_cost(instance) * float(short.mean())
        metrics["short_samples"] = float((short > 0).mean())
        if instance.must_serve:
            metrics[UNCOSTED] = 1 - metrics["covered_demand"]
    else:
        metrics["revenue_mean"] = float(instance.price @ made)
    if capacity.any():
        available = capacity.sum() * len(instance.periods)
        metrics["unused_capacity"] = max(float(1 - made.sum() / available), 0.0)
    return metrics


def _service(instance: Instance, sites: Sites, simulation: Simulation) -> pd.DataFrame:
    """Each customer's means over all periods. A site's investment is shared by what it delivers,
    and that of one which delivers nothing by demand."""
    count = len(simulation.totals)
    shipped = simulation.shipped / count
    made = shipped.sum(axis=1)
    investment, wanted = sites.investment(instance), simulation.wanted
    by_unit = np.divide(investment, made, out=np.zeros_like(made), where=made > 0)
    idle = investment[made <= 0].sum() * wanted / (wanted.sum() or 1.0)
    table = {
        **instance.customer_columns(),
        "demand": simulation.wanted / count,
        "delivered": shipped.sum(axis=0),
        "delivery_cost": (np.where(shipped > 0, instance.unit_cost, 0.0) * shipped).sum(axis=0),
        "site_cost": by_unit @ shipped + idle,
    }
    if instance.shortage_cost < math.inf:
        table["shortage_cost"] = instance.shortage_cost * simulation.short / count
    return pd.DataFrame(table)


def _use(instance: Instance, sites: Sites, simulation: Simulation) -> pd.DataFrame:
    """What each open site makes in a period on average, and how often that is all it can."""
    periods = len(simulation.totals) * len(instance.periods)
    table = {
        "facility": np.array(instance.facilities, dtype=object),
        "capacity": sites.capacity,
        "made": simulation.shipped.sum(axis=1) / periods,
        "full": simulation.full / periods * (sites.capacity > 0),
    }
    return pd.DataFrame(table)[sites.opened].reset_index(drop=True)


def _worst_case(
    instance: Instance, capacity: Floats, investment: float, context: Context
) -> _Proof:
    """Only the running of the plan goes to the solver, so the investment may be of any size."""
    free = np.zeros(len(capacity))
    built = replace(
        instance,
        max_capacity=capacity,
        fixed_cost=free,
        capacity_cost=free,
        existing_capacity=free,
        must_open=free > 0,
        min_facilities=0,
        max_facilities=math.inf,
    )
    if not instance.is_cost:
        return _prove(built, investment, context)
    try:
        for ceiling in ceilings(built)[: None if built.must_serve else -1]:
            if not (found := Coverage.of(built, ceiling).shortfalls(capacity, context)):
                # No scenario needs a prohibitive lane or shortage, so none is best served by one.
                lanes = np.where(built.unit_cost < ceiling, built.lane_cost, np.inf)
                served = replace(built, lane_cost=lanes, shortage_cost=math.inf)
                return _prove(served, investment, context)
    except OutOfTime:
        found = Coverage.of(built).evident(capacity)
    if not built.must_serve:
        return _prove(built, investment, context)
    delta = np.zeros_like(instance.nominal)
    if not found:
        doubt = "the time limit came before it was proved that the plan can serve the whole set"
        return _Proof(math.inf, -math.inf, delta, doubt)
    delta[found[0].period] = found[0].delta
    doubt = f"the plan cannot serve every demand in the set: {in_words(instance, found)}"
    return _Proof(math.inf, math.inf, delta, doubt, tuple(found))


def _prove(built: Instance, investment: float, context: Context) -> _Proof:
    scaled = ScaledInstance.of(built)
    worst = WorstCase(scaled, scaled.max_capacity, context)

    def ends(error: float = 0.0) -> tuple[float, float]:
        """What is assured and what is found, as the objective."""
        assured, found = scaled.value(worst.lower), scaled.value(worst.upper)
        if scaled.is_cost:
            return assured + error + investment, found - error + investment
        return max(assured - error, 0.0) - investment, found - investment

    def too_coarse() -> bool:
        return scaled.too_coarse_for(scaled.value(worst.upper))

    def enough() -> bool:
        lower, upper = sorted(ends())
        context.notice(f"the worst case lies between {lower:.8g} and {upper:.8g}")
        return meet(lower, upper, _PROOF_GAP) or too_coarse() or worst.solves >= MOST_PROOF_LPS

    worst.narrow(enough)
    while too_coarse():
        # Twice the most that the margin can be, so that no clipped scenario ties with the worst.
        scaled = ScaledInstance.of(built, 2 * SMALL_VALUE * scaled.scale)
        worst = WorstCase(scaled, scaled.max_capacity, context)
        worst.narrow(enough)
    if worst.solves >= MOST_PROOF_LPS:
        cause = f"its proof reached the limit of {MOST_PROOF_LPS:,} LPs"
    elif context.expired:
        cause = f"its proof reached the time limit after {worst.solves:,} LPs"
    else:
        cause = "the margins and quantities span too wide a range for the solver"
    assured, found = ends(scaled.error(scaled.value(worst.lower)))
    lower, upper = sorted((assured, found))
    doubt = f"the worst case is proved only to lie between {lower:.8g} and {upper:.8g}: {cause}"
    return _Proof(assured, found, worst.delta, doubt)


def _worst_demand(instance: Instance, delta: Floats) -> pd.DataFrame:
    """The demands that are off their forecast in the worst case."""
    shift = delta * instance.adverse_shift
    periods, customers = cells = np.nonzero(shift)
    return pd.DataFrame(
        {
            **instance.customer_columns(customers),
            "period": instance.calendar.labels(np.array(instance.periods)[periods]),
            "nominal": instance.nominal[cells],
            "demand": (instance.nominal + shift)[cells],
        }
    )


def _shortfalls(instance: Instance, found: tuple[Shortfall, ...]) -> pd.DataFrame:
    """In each period, the customers who together may want more than can be delivered."""
    which, customers = np.nonzero([one.customers for one in found])
    periods = np.array([one.period for one in found])[which]
    rise = np.array([one.delta for one in found])[which, customers]
    cells = periods, customers
    return pd.DataFrame(
        {
            "period": instance.calendar.labels(np.array(instance.periods)[periods]),
            **instance.customer_columns(customers),
            "demand": instance.nominal[cells] + rise * instance.deviation[cells],
            "joint_shortfall": np.array([one.amount for one in found])[which],
        }
    )


EVALUATOR: Evaluator[Instance] = evaluate
