"""Round, refill the capacity that rounding freed, then re-solve small parts."""

from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.methods.exact import branch
from hedgehaul.problems.deployment.methods.outcome import outcome, proved
from hedgehaul.problems.deployment.methods.parts import Parts
from hedgehaul.problems.deployment.methods.refill import refill
from hedgehaul.problems.deployment.methods.rounding import relax_and_round
from hedgehaul.problems.method import Method, Options, Outcome

#: An instance that fits in one part, with no more docks than this, is re-solved whole.
_FEW_DOCKS = 700
_NODES = 1000
#: Kept back from the time limit, to refill and to write the plan.
_RESERVE = 0.02


class PlusOptions(Options):
    part_size: int = Field(100, ge=1, description="Demands re-solved together.")
    patience: int = Field(
        20,
        ge=0,
        description="Stop once so many parts in a row have together gained less than the gap. "
        "0 stops after the refill.",
    )


def solve(instance: Instance, options: PlusOptions, context: Context) -> Outcome:
    rounded = relax_and_round(instance, context)
    quote = rounded.relaxed.quote
    schedule, bound = refill(instance, rounded.schedule, quote, context), quote.bound
    values = [schedule.value(instance)]
    context.report(lower=values[0])

    def late() -> bool:
        return context.expired or context.elapsed > (1 - _RESERVE) * context.time_limit

    def settled() -> bool:
        if proved(instance, values[-1], bound, context):
            return True
        recent = values[-options.patience - 1 :]
        least = (context.gap + 1e-9) * recent[0]
        return len(recent) > options.patience and recent[-1] - recent[0] <= least

    small = len(instance.demands) <= options.part_size and instance.dock_count <= _FEW_DOCKS
    if small and not settled():
        schedule, solved_bound = branch(instance, schedule, context, _NODES)
        bound = min(bound, solved_bound)
        values.append(schedule.value(instance))
    if not settled() and not late():
        parts = Parts(instance, rounded.relaxed, context)
        while not settled() and not late():
            schedule = parts.resolve(schedule, parts.choose(schedule, options.part_size))
            values.append(schedule.value(instance))
            context.report(lower=values[-1])
        schedule = refill(instance, schedule, quote, context)
    details = {
        "rounded_value": rounded.schedule.value(instance),
        "refilled_value": values[0],
        "parts": len(values) - 1,
    }
    return outcome(
        instance,
        schedule,
        bound,
        context,
        finished=rounded.relaxed.solved and settled(),
        message=rounded.caveat,
        details=rounded.details | details,
    )


ROUNDING_PLUS = Method(
    "Rounds, refills freed capacity and re-solves small parts. Never worse than rounding, and "
    "the one to use at scale.",
    solve,
    PlusOptions,
)
