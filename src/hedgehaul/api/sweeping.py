"""One solve for each value of a setting."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from urllib.parse import quote

import pandas as pd

from hedgehaul.algorithms.context import Context, Progress
from hedgehaul.algorithms.gaps import ROUNDING, meet
from hedgehaul.api.inputs import Location, Settings, Tables, loaded, origin_of, with_settings
from hedgehaul.api.result import Result, numbers
from hedgehaul.api.settings import GAP, TIME_LIMIT, check_run, run_context
from hedgehaul.api.solving import failed, method_for, method_options, solve_loaded
from hedgehaul.core import run
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import Loaded
from hedgehaul.core.method import Method
from hedgehaul.report.result.explained import Explained, differences, explainer_of
from hedgehaul.report.result.numbers import cell
from hedgehaul.report.result.sections import Origin
from hedgehaul.report.result.sentences import saving
from hedgehaul.report.result.sweep import Step
from hedgehaul.solver.setup import OptionValue
from hedgehaul.tables import limits
from hedgehaul.tables.canonical import plain
from hedgehaul.tables.dataset import Fault, InputError
from hedgehaul.tables.names import fold, unknown

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Sweep:
    """A Result for each of the `values` of the setting `name`. Ctrl-C leaves out the last ones."""

    name: str
    values: list[object]
    results: list[Result] = field(repr=False)
    _kept_worst_cases: list[float | None] = field(repr=False)
    _meaning: str = field(repr=False)
    _origin: Origin = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row a value. A change is from the last value before it that has a plan."""
        rows: list[dict[str, object]] = []
        before: Explained | None = None
        for step, value, result in zip(self._steps, self.values, self.results, strict=True):
            row = {"value": value, "status": result.status}
            for name in ("objective", "lower_bound", "upper_bound", "gap"):
                row[name] = getattr(result, name)
            found, earlier = result.evaluation, before.evaluation if before else None
            change = saving(found, earlier, "max") if found and earlier else None
            row |= numbers(
                {
                    "mean": found.mean if found else None,
                    "half_width": found.half_width if found else None,
                    "worst_case": found.worst_case if found else None,
                    "mean_change": change.mean if change else None,
                    "mean_change_half_width": change.half_width if change else None,
                    "previous_plan_worst_case": step.kept_worst_case,
                }
            )
            row["plan_changed"] = None
            if result.plan is not None:
                row["plan_changed"] = before and bool(differences((before, step.shown)))
                before = step.shown
            rows.append(row)
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, object]:
        """What `hedgehaul sweep --json` prints."""
        rows = self.table.astype(object).to_dict("records")
        return {
            "format": limits.FORMAT,
            "problem": self.results[0].problem,
            "name": self.name,
            "values": list(map(plain, self.values)),
            "steps": [{str(name): plain(x) for name, x in row.items()} for row in rows],
            "results": [result.to_dict() for result in self.results],
        }

    @cached_property
    def _steps(self) -> list[Step]:
        steps = []
        for value, one, kept in zip(self.values, self.results, self._kept_worst_cases, strict=True):
            remark = "the solving was stopped early" * (one.status == "limit")
            if one.plan is None:
                remark = f"there is no plan ({one.status})"
            remark = "; ".join(filter(None, (remark, one.message.rstrip("."))))
            shown = one._explained.labelled(_label(value))
            steps.append(Step(shown, one.gap, remark and f"{remark}.", kept))
        return steps


@dataclass(frozen=True)
class Planned:
    """A sweep whose values are all checked: an instance and the method's options for each."""

    name: str
    meaning: str
    method: Location | None
    values: list[object]
    cases: list[Loaded]
    options: list[Mapping[str, object]]
    origin: Origin


def sweep(
    instance: Tables,
    name: str,
    values: Iterable[object],
    method: Location | None = None,
    *,
    settings: Settings | None = None,
    options: Mapping[str, object] | None = None,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    gap: float = GAP,
    threads: int = 1,
    seed: int = 0,
    samples: int | None = None,
    checkpoint: Location | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    solver_options: Mapping[str, OptionValue] | None = None,
    solver_log: Location | None = None,
    write_models: Location | None = None,
) -> Sweep:
    """Solve once for each value of `name`: a setting of the instance, or an option of the method.

    The other arguments are those of `solve`, and hold for each value. A bad value raises
    InputError before any solving. One whose solve fails has a Result that says why.
    """
    check_run(solver, time_limit, gap, threads, seed, samples)
    planned = plan_sweep(instance, name, values, method, settings or {}, options or {})
    files = solver_log, write_models, checkpoint
    template = run_context(
        solver, time_limit, gap, threads, seed, solver_options, *files, on_progress
    )
    return run_sweep(planned, template, samples)


def plan_sweep(
    instance: Tables,
    name: str,
    values: Iterable[object],
    wanted: Location | None,
    settings: Settings,
    options: Mapping[str, object],
) -> Planned:
    """Raises InputError with every bad value."""
    given = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not given or any(isinstance(value, str) and not value.strip() for value in given):
        raise InputError(f"{name} needs a list of values, none of them empty, such as 0,1,2")
    if fold(name) in map(fold, (*settings, *options)):
        raise InputError(f"{name} is swept, so it cannot also be given one value")
    try:
        base = loaded(instance, settings)
    except InputError as error:
        if not any(
            fault.table is None and fold(name) in fold(str(fault)) for fault in error.faults
        ):
            raise
        base = loaded(instance, {**settings, name: given[0]})  # The file need not have it.
    if fold(name) in (fold(column.name) for column in base.problem.reader.schema.scalars):
        with suppress(InputError):  # The setting may decide which method is the default.
            first = with_settings(base, {name: given[0]})
            wanted = base.problem.roles_for(first.instance).default if wanted is None else wanted
    method_name, method = method_for(base, wanted)
    method_options(base, method_name, method, options)
    name, meaning, is_setting = _swept(name, base, method)
    meaning = explainer_of(base.problem).protection.get(name, meaning)

    planned = Planned(name, meaning, wanted, [], [], [], origin_of(instance, base, settings))
    faults: list[Fault] = []
    for value in given:
        try:
            case = with_settings(base, {name: value}) if is_setting else base
            own = options if is_setting else {**options, name: value}
            checked = method_options(base, method_name, method, own)
        except InputError as error:
            faults += error.faults
            continue
        typed = case.data.scalars.get(name) if is_setting else getattr(checked, name)
        if typed in planned.values:
            faults.append(Fault(f"{name}={value}: the value is given twice"))
        planned.values.append(typed)
        planned.cases.append(case)
        planned.options.append(own)
    problem = base.problem
    measures = {problem.aim(problem.criterion_of(one.instance)).measure for one in planned.cases}
    if len(measures) > 1:
        cause = f"its values give a {' and a '.join(sorted(measures))}, which cannot be compared"
        faults.append(Fault(f"{name} cannot be swept: {cause}. Solve for each with --with"))
    if faults:
        raise InputError(faults)
    return planned


def run_sweep(planned: Planned, template: Context, samples: int | None) -> Sweep:
    """Each value has a checkpoint and a folder of models of its own."""
    name, results, kept = planned.name, list[Result](), list[float | None]()
    try:
        for value, case, options in zip(
            planned.values, planned.cases, planned.options, strict=True
        ):
            _log.info("%s = %s (%d of %d)", name, _label(value), len(kept) + 1, len(planned.values))
            context = _context_for(template, folder_of(name, value))
            try:
                result = solve_loaded(case, planned.method, options, context, samples, False)
            except InputError as error:
                result = failed(case, planned.method, context, str(error))
            own = {name: value} if name in case.data.scalars else {}
            origin = replace(planned.origin, settings={**planned.origin.settings, **own})
            before = next((one for one in reversed(results) if one.plan is not None), None)
            results.append(replace(result, _origin=origin))
            kept.append(None)
            if result._interrupted:
                raise KeyboardInterrupt
            if before is not None and own and name in result._explained.explainer.protection:
                kept[-1] = _worst_case_of(before, result, template)
    except KeyboardInterrupt:
        if not results:
            raise
    if (done := len(results)) < len(planned.values):
        _log.warning("Ctrl-C ended the sweep after %d of %d values", done, len(planned.values))
    return Sweep(name, planned.values[:done], results, kept, planned.meaning, planned.origin)


def folder_of(name: str, value: object) -> str:
    """A name that every file system takes, and that no other value has."""
    return quote(f"{name}={plain(value)}", safe="=,+")


def _label(value: object) -> str:
    return f"{value:,.12g}" if isinstance(value, float) else cell(value) or "none"


def _swept(name: str, case: Loaded, method: Method) -> tuple[str, str, bool]:
    """The name as it is declared, its meaning, and whether it is a setting of the instance."""
    settings = case.problem.reader.schema.scalars
    known = [(column.name, column.doc, True) for column in settings]
    known += [
        (key, one.description or "", False) for key, one in method.options.model_fields.items()
    ]
    for candidate in known:
        if fold(candidate[0]) == fold(name):
            return candidate
    raise InputError(unknown("setting or option", name, [candidate[0] for candidate in known]))


def _context_for(template: Context, part: str) -> Context:
    file, setup = template.checkpoint, template.setup
    if setup.models is not None:
        (setup.models / part).mkdir(exist_ok=True)
        setup = replace(setup, models=setup.models / part)
    return replace(template, checkpoint=file and file.with_stem(f"{file.stem}-{part}"), setup=setup)


def _worst_case_of(before: Result, now: Result, template: Context) -> float | None:
    """The earlier plan in the worst case of the later value, if it is a plan there."""
    outcome, (problem, _, instance) = before._record.outcome, now._loaded
    if outcome.plan is None or now.evaluation is None or now.evaluation.worst_case is None:
        return None
    _log.info("Evaluating the plan before in this value's worst case")
    trial: Trial = Trial(outcome.plan, 1, outcome.policy, outcome.criterion)
    context = replace(template, solver=now.solver, checkpoint=None, on_progress=None)
    try:
        found = run.run_evaluation(problem, instance, trial, context)
    except Exception:  # It is a side question, and a dispatch rule may not cover the new set.
        _log.debug("the plan before has no worst case here", exc_info=True)
        return None
    # A bound that is not tight would overstate what the new plan gains.
    ends = sorted(end for end in (found.optimistic, found.bound) if end is not None)
    proved = len(ends) < 2 or meet(ends[0], ends[1], template.gap + ROUNDING, found.tolerance)
    return found.worst_case if proved else None
