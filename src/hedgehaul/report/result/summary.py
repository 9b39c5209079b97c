"""The page of one plan, and that of a plan against another."""

from collections.abc import Sequence

from hedgehaul.report.result import sections, sentences
from hedgehaul.report.result.explained import Explained, differences
from hedgehaul.report.result.page import Block, Page, Section, Topics
from hedgehaul.report.result.sections import Origin
from hedgehaul.report.wording import capitalised


def summary_page(
    shown: Explained,
    origin: Origin,
    account: Sequence[tuple[str, str]],
    headlines: Sequence[tuple[str, str]] = (),
    baseline: Explained | None = None,
    notices: Sequence[str] = (),
) -> Page:
    """`account` says how the plan was made and how good it is. `headlines` follow its own."""
    explanation, evaluation = shown.explanation, shown.evaluation
    outcome: list[Block] = []
    theirs = sentences.own_cautions(baseline, shown) if baseline and evaluation else []
    caution = [f"Under the baseline: {' '.join(theirs)}"] * bool(theirs)
    if evaluation is not None:
        beyond = sentences.beyond_worst_case(shown)
        others = [baseline] if baseline and differences((shown, baseline)) else []
        outcome = [
            sentences.value(evaluation, shown.say),
            beyond * (beyond != sentences.beyond_worst_case(shown, average_only=True)),
            sections.components([shown], labelled=False),
            sections.distribution([shown, *others]),
        ]
    served = Section("Service", [sentences.service(shown), sections.unserved(shown)])
    if not explanation.service and explanation.unserved_listing is None:
        served = Section("Other results", [sections.service([shown])])
    return Page(
        title=sections.title(shown),
        source=origin.name,
        currency=shown.say.currency,
        lead=explanation.action,
        headlines=[*sentences.headlines(shown), *headlines],
        notices=[*notices, *_warnings(shown), *caution, *sections.notices(shown, origin)],
        sections=[
            Section("What to do", sections.plan_blocks(shown)),
            sections.risks(shown),
            Section(capitalised(shown.aim.measure), outcome),
            served,
            Section("How good the plan is" if shown.plan else "The bounds", [Topics(account)]),
            sections.details(shown),
            sections.assumed([shown]),
        ],
    )


def comparison_page(ours: Explained, theirs: Explained, origin: Origin, basis: str) -> Page:
    """`basis` says how both were evaluated."""
    assert ours.evaluation is not None and theirs.evaluation is not None
    both, say, aim, decided = (ours, theirs), ours.say, ours.aim, ours.explainer.decided
    saved = sentences.saving(ours.evaluation, theirs.evaluation, aim.sense)
    means = [(f"{label} of {p.label}", x) for p in both for label, x in sentences.headlines(p)[:1]]
    values = [(p.label, sentences.value(p.evaluation, say)) for p in both if p.evaluation]
    beyond = [(plan.label, sentences.beyond_worst_case(plan, average_only=True)) for plan in both]
    actions = [(plan.label, plan.explanation.action) for plan in both if plan.explanation.action]
    short = [(p.label, p.explanation.unserved) for p in both if p.explanation.unserved]
    cautions = [text for text in ours.explanation.cautions if text in theirs.explanation.cautions]
    for one, other in (both, both[::-1]):
        cautions += [f"{one.label}: {text}" for text in sentences.own_cautions(one, other)]
    return Page(
        title=f"{sections.title(ours)}: {ours.label} against {theirs.label}",
        source=origin.name,
        currency=say.currency,
        lead=sentences.against(ours.evaluation, theirs.evaluation, theirs.label, aim, say),
        headlines=[*means, *sentences.gains(saved, theirs.evaluation, theirs.label, say)],
        notices=[
            *(f"{label}: {text}" for label, text in beyond if text),
            *cautions,
            *sections.notices(ours, origin),
        ],
        sections=[
            Section(
                "What changes",
                [
                    Topics(actions),
                    sections.changes(f"Where the {decided} differ", (theirs, ours))
                    if differences(both)
                    else f"The {decided} are the same in both.",
                ],
            ),
            Section(
                capitalised(aim.measure),
                [Topics(values), sections.components(both[::-1]), sections.distribution(both)],
            ),
            Section(
                "Service" if ours.explanation.service else "Other results",
                [sections.service(both[::-1]), Topics(short)],
            ),
            Section(
                f"What to do under {ours.label}",
                [*sections.plan_blocks(ours), sections.unserved(ours)],
            ),
            sections.risks(ours),
            sections.details(ours),
            sections.assumed(both, [basis]),
        ],
    )


def _warnings(shown: Explained) -> list[str]:
    explanation = shown.explanation
    beyond = sentences.beyond_worst_case(shown, average_only=True)
    return [explanation.unserved, beyond, *explanation.cautions]
