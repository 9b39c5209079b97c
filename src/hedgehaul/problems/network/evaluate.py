"""Check a plan, find its worst case and its fragility, and simulate it."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import NOTICE_SECONDS, Context
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.evaluation import Evaluation, Evaluator, Trial
from hedgehaul.problems.network import fragility
from hedgehaul.problems.network.adversary import PathAdversary, Worst
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.fragility import Fragility
from hedgehaul.problems.network.master.formulation import Formulation
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.plan import arc_columns, from_tables, has_other_timetable
from hedgehaul.problems.network.search.cheapest import Target, for_target
from hedgehaul.problems.network.search.heuristic import Heuristic
from hedgehaul.problems.network.simulation import Simulation, simulate

#: Of the time left, for each proof but the last. The subproblems seldom need theirs.
_SHARE = 2 / 3
#: No proof takes longer, however long the limit: a study evaluates many plans.
_MOST_SECONDS = 20.0


def evaluate(network: Network, trial: Trial[Network], context: Context) -> Evaluation:
    design = from_tables(network, trial.plan)
    simulation = simulate(design, trial.samples, context.seed)
    with _proving("the worst case", context, _SHARE):
        worst = PathAdversary(design, context, network.budget).worst()
    known = _target(network, context)
    # A method may have had longer to look for the nominal optimum.
    used = float(trial.policy.get("target", [known.value])[0])
    target = min(max(used, known.least), known.value)
    twice = trial.criterion == fragility.CRITERION and not known.proved
    fragile = _fragility(design, target, context, _SHARE if twice else 1.0)

    notes = [
        f"the plan's {what} lies between {lower:.10g} and {upper:.10g}, and the higher is reported"
        for what, lower, upper in [
            ("worst case", worst.cost, worst.bound),
            ("fragility", fragile.lower, fragile.upper),
        ]
        if upper > lower * (1 + ROUNDING)
    ]
    if not known.proved:
        notes.append(
            "the nominal optimum was not proved, so the target on which the plan's fragility is "
            f"measured, taken as {target:.10g}, may be as low as {known.least:.10g}; give the "
            "instance a target to compare fragilities"
        )
    if has_other_timetable(design, trial.plan):
        notes.append(
            "the table dispatches differs from the timetable that follows from legs, and is "
            "ignored: each dispatch leaves as early as it can, in as few vehicles as hold its load"
        )
    rounding = fragility.rounding(design, target)
    optimistic, bound, tolerance = worst.cost, worst.bound, design.rounding
    if trial.criterion == fragility.CRITERION:
        optimistic, tolerance = fragile.lower, rounding
        bound = (_fragility(design, known.least, context, 1.0) if twice else fragile).upper
        if fragile.lower == math.inf:
            notes.append("the plan's nominal cost passes the target, so its fragility is infinite")

    metrics = {
        "nominal_cost": design.nominal_cost,
        "cost_p95": float(np.quantile(simulation.cost, 0.95)),
        "on_time_share": float(simulation.on_time.mean()),
        "all_on_time_chance": simulation.all_on_time,
        "target": target,
        "over_target_chance": float(np.mean(simulation.cost > target + rounding)),
        "fragility": fragile.upper,
        "vehicles": float(design.vehicles.sum()),
        "vehicle_cost": design.vehicle_cost,
        "flow_cost": design.flow_cost,
        "holding_cost_mean": simulation.holding,
        "delay_cost_mean": simulation.penalty,
    }
    return Evaluation.sampled(
        simulation.cost,
        worst_case=worst.bound,
        bound=bound if math.isfinite(bound) else None,
        optimistic=optimistic,
        tolerance=tolerance,
        message="; ".join(notes),
        metrics={name: value for name, value in metrics.items() if math.isfinite(value)},
        tables={"commodities": _service(design, simulation), "worst_case": _shifts(design, worst)},
    )


@contextmanager
def _proving(what: str, context: Context, share: float) -> Iterator[None]:
    """Give a proof its share of the time, and say now and then that it goes on."""
    seconds, done = min(share * context.remaining, _MOST_SECONDS), threading.Event()

    def tell() -> None:
        while not done.wait(NOTICE_SECONDS):
            context.notice(f"Still proving {what}, for at most {context.remaining:.0f} s more")

    threading.Thread(target=tell, daemon=True).start()
    try:
        with context.within(seconds):
            yield
    finally:
        done.set()


def _target(network: Network, context: Context) -> Target:
    if network.target is not None:
        return Target(network.target, network.target)
    options = MasterOptions()
    with _proving("the nominal optimum, which sets the target", context, _SHARE):
        formulation = Formulation(network, options, context)
        heuristic = Heuristic(network, options, context)
        return for_target(formulation, heuristic, heuristic.first_design()).target


def _fragility(design: Design, target: float, context: Context, share: float) -> Fragility:
    if not fragility.meets(design, target):
        return Fragility(math.inf, math.inf, np.zeros(len(design.dispatches)))
    with _proving("the fragility", context, share):
        return fragility.by_ratio(PathAdversary(design, context), target)


def _service(design: Design, simulation: Simulation) -> pd.DataFrame:
    commodities = design.network.commodities
    return pd.DataFrame(
        {
            "commodity": commodities.names,
            "arrival": design.network.calendar.labels(design.timetable[1][design.last]),
            "due": design.network.calendar.labels(
                np.where(commodities.has_due, commodities.due, np.nan)
            ),
            "on_time_share": simulation.on_time,
            "mean_lateness": simulation.lateness,
        }
    )


def _shifts(design: Design, worst: Worst) -> pd.DataFrame:
    """The dispatches that the worst case slows or speeds."""
    network = design.network
    shifted = np.flatnonzero(worst.shift)
    names = network.commodities.names
    aboard = [", ".join(names[k] for k in design.dispatches[d].members) for d in shifted]
    return pd.DataFrame(
        {
            **arc_columns(network, design.arc[shifted]),
            "commodities": np.array(aboard, dtype=object),
            "extra_time": (worst.shift * design.deviation)[shifted],
        }
    )


EVALUATOR: Evaluator[Network] = evaluate
