"""What the pages share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hedgehaul.report.result import sentences
from hedgehaul.report.result.explained import Explained, differences, plain
from hedgehaul.report.result.numbers import NOISE, adding_up, cell, settled, settled_metrics
from hedgehaul.report.result.page import Block, Bullets, Image, Section, Table, image
from hedgehaul.report.wording import capitalised, number
from hedgehaul.tables.schema import CURRENCY


@dataclass(frozen=True)
class Origin:
    """The name of an instance's file, and the settings that were given in place of its own."""

    name: str = ""
    settings: Mapping[str, object] = field(default_factory=dict)

    @property
    def what_if(self) -> str:
        changed = {name: x for name, x in self.settings.items() if name != CURRENCY.name}
        given = [f"{name} = {cell(value) or 'blank'}" for name, value in changed.items()]
        return f"A what-if, with {', '.join(given)} in place of the instance's own." * bool(given)


def title(shown: Explained) -> str:
    return shown.explainer.title or shown.case.problem.title


def notices(shown: Explained, origin: Origin) -> list[str]:
    """What holds for every plan on a page."""
    count = len(shown.case.notes)
    ignored = f"Reading the input gave {shown.say.counted(count, 'warning')}: see the last section."
    return [origin.what_if, ignored * bool(count)]


def plan_blocks(shown: Explained) -> list[Block]:
    """The plan's first listing and its figure."""
    plan, (problem, _, instance) = shown.plan, shown.case
    blocks: list[Block] = [Table.of(*listing) for listing in shown.explanation.listings[:1]]
    if plan is not None and (draw := problem.figures.draw_plan) is not None:
        blocks.append(image("The plan", lambda: draw(instance, plan)))
    return blocks


def risks(shown: Explained) -> Section:
    return Section("What is most at risk", [Table.of(*one) for one in shown.explanation.risks])


def details(shown: Explained) -> Section:
    return Section("More of the plan", [Table.of(*one) for one in shown.explanation.listings[1:]])


def components(plans: Sequence[Explained], labelled: bool = True) -> Table | None:
    """A column a plan, which adds up to its mean."""
    parts = [plan.explanation.components for plan in plans]
    every = dict.fromkeys(name for own in parts for name in own)
    names = [name for name in every if any(own.get(name) for own in parts)]
    if not names or not all(parts):
        return None
    columns = [
        adding_up([own.get(name, 0.0) for name in names], settled(found.mean, found))
        for own, plan in zip(parts, plans, strict=True)
        if (found := plan.evaluation) is not None
    ]
    say, total = plans[0].say, capitalised(sentences.mean_label(plans[0]))
    headings = [plan.label for plan in plans] if labelled else [say.currency or "Amount"]
    rows = list(zip([*names, total], *columns, strict=True))
    return Table("", ["", *headings], [False, *[True] * len(plans)], rows, [len(names)])


def service(plans: Sequence[Explained]) -> Table:
    """A column a plan. A problem that names no service level has its evaluator's metrics."""
    levels = [
        {capitalised(name): plan.say.percent(x) for name, x in plan.explanation.service.items()}
        for plan in plans
    ]
    if not any(levels):
        metrics = map(_other_results, plans)
        levels = [{plain(name): number(x) for name, x in own.items()} for own in metrics]
    names = dict.fromkeys(name for own in levels for name in own)
    rows = [[name, *(own.get(name, "") for own in levels)] for name in names]
    headings = ["", *(plan.label for plan in plans)]
    return Table("", headings, [False, *[True] * len(plans)], rows)


def _other_results(shown: Explained) -> dict[str, float]:
    metrics = settled_metrics(shown.evaluation) if shown.evaluation else {}
    return {name: x for name, x in metrics.items() if name not in shown.explanation.told_metrics}


def unserved(shown: Explained) -> Table | None:
    listing = shown.explanation.unserved_listing
    return None if listing is None else Table.of(*listing)


def changes(caption: str, plans: Sequence[Explained]) -> Table:
    rows = [[thing, *decided] for thing, decided in differences(plans).items()]
    headings = ["", *(plan.label for plan in plans)]
    return Table(caption, headings, [False] * len(headings), rows, count=len(rows))


def distribution(plans: Sequence[Explained]) -> Image | None:
    """None where no plan's total varies."""
    from hedgehaul.report.result.figures import draw_distribution

    found = {plan.label: plan.evaluation for plan in plans if plan.evaluation is not None}
    if not any(len(e.draws) and np.ptp(e.draws) > NOISE * abs(e.mean) for e in found.values()):
        return None
    measure = plans[0].aim.measure
    axis = plans[0].say.heading(f"total {measure}")
    return image(f"The {measure} across scenarios", lambda: draw_distribution(found, axis))


def assumed(plans: Sequence[Explained], more: Sequence[str] = ()) -> Section:
    """The assumptions that the plans share, and every note on their input."""
    first, others = plans[0], [plan.explanation.assumptions for plan in plans[1:]]
    shared = [text for text in first.explanation.assumptions if all(text in own for own in others)]
    if not first.say.currency:
        shared.append("Money is in the unit of the tables, as the setting currency is blank.")
    notes = list(dict.fromkeys(note for plan in plans for note in plan.case.notes))
    blocks: list[Block] = [Bullets([*more, *shared])]
    if notes:
        blocks += ["Warnings from reading the input:", Bullets(notes)]
    return Section("What was assumed or ignored", blocks)
