"""Decomposition over every scenario: tuned, as in the textbook, or by a researcher's rules."""

from dataclasses import replace

from pydantic import Field

from hedgehaul.algorithms.benders import rules as engine
from hedgehaul.algorithms.benders.rules import GroupCount, Rules, grouping
from hedgehaul.algorithms.benders.solve import benders
from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.problems.two_stage.data import Instance
from hedgehaul.problems.two_stage.methods.answer import (
    minimise,
    outcome,
    reporter,
    whole_program,
)
from hedgehaul.problems.two_stage.methods.saa import SaaOptions, approximate
from hedgehaul.problems.two_stage.scenarios import counted, listable


class BendersOptions(SaaOptions):
    groups: GroupCount = None
    trust_region: bool = Field(True, description="Keep each step near the best point so far.")


def solve(instance: Instance, options: BendersOptions, context: Context) -> Outcome:
    group = grouping(options.groups, searched=bool(instance.first.integer.any()))
    rules = Rules(group=group, trust_region=options.trust_region)
    if listable(instance):
        found = minimise(whole_program(instance), context, rules, reporter(instance, context))
        return outcome(instance, found)
    sampled = approximate(instance, options, context, rules)
    told = f"{counted(instance)} are too many to list, so saa was used"
    return replace(sampled, message="; ".join(filter(None, (told, sampled.message))))


def variant(summary: str, rules: Rules) -> Method[Instance, Options]:
    """The decomposition alone, over every scenario, under these rules."""

    def solve(instance: Instance, _: Options, context: Context) -> Outcome:
        report = reporter(instance, context)
        return outcome(instance, benders(whole_program(instance), context, rules, report=report))

    return Method(summary, solve)


BENDERS = Method(
    "Benders decomposition with a trust region and grouped cuts; saa for too many scenarios.",
    solve,
    BendersOptions,
)
L_SHAPED = variant("The textbook's L-shaped method: one cut an iteration.", engine.L_SHAPED)
