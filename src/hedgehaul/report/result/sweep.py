"""A sweep as a table, in sentences and on a page: what each step costs, and what it changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from string import ascii_uppercase

from hedgehaul.report.result import sections, sentences
from hedgehaul.report.result.explained import Explained, differences
from hedgehaul.report.result.numbers import settled, share, usual_range
from hedgehaul.report.result.page import Image, Page, Section, Table, Topics, image
from hedgehaul.report.result.sections import Origin
from hedgehaul.report.wording import capitalised, number

#: A table of more plans than this no longer fits a printed page.
_MOST_COMPARED = 6


@dataclass(frozen=True)
class Step:
    """One value's plan, which is labelled with the value.

    `remark` says why there is none, or what is in doubt. `kept_worst_case` is what the plan of the
    step before would come to in this value's worst case.
    """

    shown: Explained
    gap: float | None
    remark: str
    kept_worst_case: float | None


def overview(name: str, steps: Sequence[Step]) -> Table:
    """A row a value. Values with the same decisions have the same letter."""
    columns = {name: [step.shown.label for step in steps], "Plan": _letters(steps)}
    for kind, totals in _totals(steps).items():
        columns[kind] = list(map(number, totals))
        if len(columns) == 3:
            columns["Change"] = _changes_in_mean(steps)
    for k, step in enumerate(steps):
        for level, x in list(step.shown.explanation.service.items())[:1]:
            columns.setdefault(capitalised(level), [""] * len(steps))[k] = step.shown.say.percent(x)
    columns["Gap to the best"] = ["" if step.gap is None else share(step.gap) for step in steps]
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = list(zip(*columns.values(), strict=True))
    return Table("", list(columns), [False, *[True] * (len(columns) - 1)], rows)


def conclusion(name: str, steps: Sequence[Step]) -> str:
    planned = _planned(steps)
    if len(planned) < 2:
        return f"{'Only one' if planned else 'No'} value of {name} gave a plan."
    first, last = planned[0].shown, planned[-1].shown
    at = [b.shown.label for a, b in pairwise(planned) if differences((a.shown, b.shown))]
    text = f"The {first.explainer.decided} "
    text += f"change at {name} {first.say.listed(at)}." if at else f"are the same at every {name}."
    if first.evaluation is None or last.evaluation is None:
        return text
    change = sentences.on_average(last.evaluation, first.evaluation, last.aim, last.say)
    return f"{text} At {last.label}, against {first.label}, the {last.aim.measure} is {change}"


def step_by_step(steps: Sequence[Step]) -> list[tuple[str, str]]:
    """(topic, sentences) for the first plan, and for each step from one plan to the next."""
    planned = _planned(steps)
    told = [(f"At {step.shown.label}", step.shown.explanation.action) for step in planned[:1]]
    for before, step in pairwise(planned):
        old, new = before.shown, step.shown
        parts, aim, say = [], new.aim, new.say
        if old.evaluation is not None and (found := new.evaluation) is not None:
            change = sentences.on_average(found, old.evaluation, aim, say)
            parts.append(f"The {aim.measure} is {change}")
            if (kept := step.kept_worst_case) is not None and found.worst_case is not None:
                gain = (kept - found.worst_case) * (1 if aim.sense == "min" else -1)
                bought = sentences.difference(gain, kept, found, aim, say)
                than = "as" if bought == "the same" else "than"
                parts.append(
                    f"In the worst case at {new.label} it is {bought} {than} with the plan for "
                    f"{old.label}."
                )
        if changed := differences((old, new)):
            parts.append(f"The plan changes for {say.listed(changed)}.")
        else:
            parts.append(f"The {new.explainer.decided} stay the same.")
        told.append((f"{old.label} to {new.label}", " ".join(parts)))
    return [(topic, text) for topic, text in told if text]


def remarks(name: str, steps: Sequence[Step]) -> list[str]:
    told = [f"At {name} {step.shown.label}: {step.remark}" for step in steps if step.remark]
    ends = [step.shown for step in _planned(steps)]
    for one, other in ((ends[0], ends[-1]), (ends[-1], ends[0])) if ends else ():
        # The conclusion compares these two.
        if cautions := sentences.own_cautions(one, other):
            told.append(f"At {name} {one.label}: {' '.join(cautions)}")
    beyond = [
        step.shown for step in steps if sentences.beyond_worst_case(step.shown, average_only=True)
    ]
    if beyond:
        where = beyond[0].say.listed(shown.label for shown in beyond)
        why = beyond[0].explanation.beyond_worst_case or sentences.BEYOND
        why = f"At {beyond[0].label}: {why}" if len(beyond) > 1 else why
        told.append(
            f"At {name} {where}, the average is worse than the worst case planned for. {why}"
        )
    return told


def unserved(steps: Sequence[Step]) -> list[tuple[str, str]]:
    """What is unserved, each account once, under the values that have it."""
    values: dict[str, list[str]] = {}
    for step in steps:
        if text := step.shown.explanation.unserved:
            values.setdefault(text, []).append(step.shown.label)
    return [(f"At {', '.join(labels)}", text) for text, labels in values.items()]


def sweep_page(name: str, meaning: str, steps: Sequence[Step], origin: Origin, method: str) -> Page:
    """`meaning` is the setting's own description, and `method` says how the plans were made."""
    plans = [step.shown for step in _planned(steps)]
    first = plans[0] if plans else steps[0].shown
    protects = name in first.explainer.protection
    distinct = plans[:1] + [b for a, b in pairwise(plans) if differences((a, b))]
    compared = [plan.labelled(f"{name} {plan.label}") for plan in distinct]
    tables = [
        sections.changes(f"Where the {first.explainer.decided} differ", part)
        for start in range(0, len(compared) - 1, _MOST_COMPARED - 1)
        if (part := compared[start : start + _MOST_COMPARED])
    ]
    worst = any(plan.evaluation and plan.evaluation.worst_case is not None for plan in plans)
    own_worst = (
        f"Each {name} has a worst case of its own, so those show what a plan withstands, and not "
        "which plan is better. The other totals are in the same scenarios."
    )
    costs = [p.labelled(f"{name} {p.label}") for p in plans if p.evaluation is not None]
    return Page(
        title=f"{sections.title(first)}: the effect of {name}",
        source=origin.name,
        currency=first.say.currency,
        lead=conclusion(name, steps),
        headlines=[],
        key=f"What {name} means: {meaning}" * bool(meaning),
        notices=[*remarks(name, steps), *sections.notices(first, origin)],
        sections=[
            Section(
                "What each step of protection costs" if protects else "What each step changes",
                [
                    overview(name, steps),
                    own_worst * (protects and worst),
                    _figure(name, steps),
                    Topics(step_by_step(steps)),
                ],
            ),
            Section("Where the plan changes", tables),
            Section(
                f"{capitalised(first.aim.measure)} by component",
                [
                    sections.components(costs[start : start + _MOST_COMPARED])
                    for start in range(0, len(costs), _MOST_COMPARED)
                ],
            ),
            Section("Unserved", [Topics(unserved(steps))]),
            sections.assumed(plans or [first], [method]),
        ],
    )


def _planned(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if step.shown.plan is not None]


def _letters(steps: Sequence[Step]) -> list[str]:
    """A to Z for the distinct plans, and then AA, BB and so on."""
    seen: dict[frozenset[tuple[str, str]], int] = {}
    letters = []
    for step in steps:
        if step.shown.plan is None:
            letters.append("none")
            continue
        place = seen.setdefault(frozenset(step.shown.explanation.decisions.items()), len(seen))
        rounds, letter = divmod(place, len(ascii_uppercase))
        letters.append(ascii_uppercase[letter] * (rounds + 1))
    return letters


def _totals(steps: Sequence[Step]) -> dict[str, list[float]]:
    """Each kind of total that some step has, the mean first. A missing one is NaN."""
    totals: dict[str, list[float]] = {}
    for k, step in enumerate(steps):
        if (found := step.shown.evaluation) is None:
            continue
        ends = usual_range(found)
        kinds = {
            capitalised(sentences.mean_label(step.shown)): found.mean,
            "Bad case, 1\N{NO-BREAK SPACE}in\N{NO-BREAK SPACE}20": ends
            and ends[step.shown.aim.sense == "min"],
            "Worst case planned for": found.worst_case,
        }
        for kind, total in kinds.items():
            if total is not None:
                totals.setdefault(kind, [math.nan] * len(steps))[k] = settled(total, found)
    return totals


def _changes_in_mean(steps: Sequence[Step]) -> list[str]:
    changes, before = [], None
    for step in steps:
        found, text = step.shown.evaluation, ""
        if found is not None and before is not None:
            rise = sentences.saving(found, before, "max").mean
            rise = sentences.real_gain(rise, before.mean, before)
            text = "+" * (rise > 0) + number(rise)
        changes.append(text)
        before = found or before
    return changes


def _figure(name: str, steps: Sequence[Step]) -> Image | None:
    from hedgehaul.report.result.figures import draw_sweep

    if not (totals := _totals(steps)) or len(steps) < 2:
        return None
    first, values = steps[0].shown, [step.shown.label for step in steps]
    axis = first.say.heading(first.aim.measure)
    return image(f"{axis} by {name}", lambda: draw_sweep(name, values, totals, axis))
