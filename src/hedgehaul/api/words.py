"""A result in plain words, the same in the terminal, the workbook and the summary page."""

import math

from hedgehaul.algorithms.gaps import crossed
from hedgehaul.api.result import Result
from hedgehaul.core import registry
from hedgehaul.report.result import sentences
from hedgehaul.report.result.explained import Explained
from hedgehaul.report.result.numbers import NO_GAP, settled, share

_ENDINGS = {
    "optimal": "solved its model",
    "feasible": "ended by its own rule",
    "limit": "was stopped",
    "infeasible": "found that no plan meets the limits",
    "skipped": "was skipped",
    "failed": "failed",
}


def account(result: Result) -> list[tuple[str, str]]:
    """(topic, sentences): the plan, and then how good it is."""
    return sentences.findings(result._explained) + standing(result)


def standing(result: Result) -> list[tuple[str, str]]:
    """(topic, sentences): how far the plan is from the best and the baseline, and how it came."""
    shown, told = result._explained, []
    if result.evaluation is None and result.plan is not None and result.objective is not None:
        own = f"The method's own model puts the plan at {_bound(shown, result.objective)}."
        told.append(("Objective", f"{own} The plan was not simulated."))
    if result.answered:
        told += [("Gap", _gap(result)), *shown.explanation.quality.items()]
    if (baseline := result.baseline) is not None:
        about = method(baseline)
        if result.evaluation is not None and baseline.evaluation is not None:
            both = result.evaluation, baseline.evaluation
            saved = sentences.against(*both, "the baseline", shown.aim, shown.say)
            if result.criterion != baseline.criterion:
                saved += f" This plan was chosen for its {result.criterion}, not for its average."
            told.append(("Saving", saved))
            about += " It was stopped early." * (baseline.status == "limit")
            if cautions := sentences.own_cautions(baseline._explained, shown):
                about += f" Under the baseline: {' '.join(cautions)}"
        else:
            about += f" It gave no plan to compare with ({baseline.message or baseline.status})."
        told.append(("Baseline", about))
    run = f"It {_ENDINGS[result.status]} after {result.seconds:,.1f} s"
    note = f" Note: {result.message.rstrip('.')}." if result.message else ""
    told.append(("Method", f"{method(result)} {run}, on the solver {result.solver}.{note}"))
    return told


def method(result: Result) -> str:
    """What the method does, and then its name."""
    does = result._explained.explainer.methods.get(result.method, result._summary)
    return f"{does.rstrip('.')} (method {result.method})."


def headlines(result: Result) -> list[tuple[str, str]]:
    """The (label, number) pairs that follow the plan's own at the head of the summary page."""
    shown, saved, lines = result._explained, result.saving, []
    if result.evaluation is None and result.objective is not None:
        lines.append(("by the method's own model", _bound(shown, result.objective)))
    if saved is not None and result.baseline and (theirs := result.baseline.evaluation):
        lines += sentences.gains(saved, theirs, "the baseline", shown.say)
    if result.gap is not None and result.lower_bound and result.gap > NO_GAP:
        whose = ", by the method's claim" * _is_from_outside(result)
        lines.append((f"at most from the best possible{whose}", share(result.gap)))
    return lines


def _bound(shown: Explained, value: float) -> str:
    """A criterion that is not named after the measure need not be money."""
    write = shown.say.money if shown.aim.measure in shown.criterion else shown.say.number
    return write(settled(value, shown.evaluation))


def _is_from_outside(result: Result) -> bool:
    return not registry.is_built_in(result._loaded.problem, result.method)


def _is_confirmed(result: Result, ours: float | None) -> bool:
    """Whether the evaluation shows that the plan is no worse than this."""
    found, sign = result.evaluation, 1.0 if result._explained.aim.sense == "min" else -1.0
    if ours is None or found is None or found.bound is None or not math.isfinite(found.bound):
        return False
    return not crossed(sign * found.bound, sign * ours, found.tolerance)


def _claimed_gap(result: Result, best: float | None, ours: float | None, sure: str) -> str:
    """Of a method from outside, whose bounds are its own word unless the evaluation backs them."""
    shown, confirmed = result._explained, _is_confirmed(result, ours)
    criterion = shown.explanation.criterion
    beyond, within = ("below", "at most") if shown.aim.sense == "min" else ("above", "at least")
    own = f"this plan's {criterion} is {within} {_bound(shown, ours or 0.0)}"
    floor = f"no plan's {criterion} can be {beyond} {_bound(shown, best or 0.0)}"
    claims = [floor] * (best is not None) + [own] * (ours is not None and not confirmed)
    told = f"The method's unchecked claim is that {' and that '.join(claims)}"
    if confirmed:
        told += f". By the evaluation, {own}"
    told += f"{sure}."
    if result.plan is None:
        return f"{told} This run gives no plan."
    if ours is None:
        return f"{told} This run proves no bound for the plan itself."
    if best is None or result.gap is None:
        return f"{told} This run does not prove how much better another plan could be."
    size = share(result.gap) if result.lower_bound else _bound(shown, abs(ours - best))
    gap = "zero" if result.gap <= NO_GAP else f"at most {size}"
    return f"{told} If the claim holds, the gap is {gap}."


def _gap(result: Result) -> str:
    shown, lower, upper = result._explained, result.lower_bound, result.upper_bound
    criterion, minimising = shown.explanation.criterion, shown.aim.sense == "min"
    best, ours = (lower, upper) if minimising else (upper, lower)
    beyond, within = ("below", "at most") if minimising else ("above", "at least")
    level = result.upper_bound_confidence or result.lower_bound_confidence
    sure = "" if level is None else f", with {share(level)} confidence"
    claimed = best is not None or (ours is not None and not _is_confirmed(result, ours))
    if claimed and _is_from_outside(result):
        return _claimed_gap(result, best, ours, sure)
    floor = f"No plan's {criterion} can be {beyond} {_bound(shown, best or 0.0)}"
    own = _bound(shown, ours or 0.0)
    if result.plan is None and best is not None and ours is not None:
        low, high = _bound(shown, min(best, ours)), _bound(shown, max(best, ours))
        where = low if low == high else f"between {low} and {high}"
        return f"The best possible {criterion} is {where}{sure}. This run gives no plan."
    if best is None:
        if ours is None:
            return "This method does not prove how far its plan is from the best one."
        held = f"The {'best possible ' * (result.plan is None)}{criterion} is {within} {own}{sure}."
        if result.plan is None:
            return f"{held} This run gives no plan."
        return f"{held} This run does not prove how much better another plan could be."
    if ours is None or result.gap is None:
        unproved = " This run proves no bound for the plan itself." * (result.plan is not None)
        return f"{floor}{sure}.{unproved}"
    if level is None and result.gap <= NO_GAP:
        if criterion != shown.criterion:  # By another measure, another plan may well be better.
            return f"Zero: this plan's {criterion} is {own}, and no plan's is better."
        return f"Zero: no plan is better than this one, whose {criterion} is {own}."
    held = f"{floor}, and this plan's is {within} {own}{sure}."
    if result.gap <= 0:
        return f"Zero, to within sampling error. {held}"
    size = share(result.gap) if lower else _bound(shown, abs(ours - best))
    return f"At most {size} from the best possible. {held}"
