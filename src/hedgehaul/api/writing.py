"""The folders of a result, a comparison and a sweep."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hedgehaul.api import words
from hedgehaul.api.destination import claim_folder, filling
from hedgehaul.api.evaluating import Comparison
from hedgehaul.api.noise import without_noise
from hedgehaul.api.result import Result
from hedgehaul.api.stored import EVALUATION, INSTANCE, SOLVE, SWEEP, WORKBOOK, held_in, write_stored
from hedgehaul.api.sweeping import Sweep, folder_of
from hedgehaul.core.problem import Problem
from hedgehaul.report.result.explained import Explained
from hedgehaul.report.result.page import Page
from hedgehaul.report.result.summary import comparison_page, summary_page
from hedgehaul.report.result.sweep import sweep_page
from hedgehaul.tables import writing
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.delimited import write_table

PAGE = "summary.html"
_TABLES, _RESULT = "evaluation.xlsx", "result.json"


def claim_result(folder: Path, problem: Problem, force: bool) -> list[str]:
    """The files of a result. Ask before solving, so that no work is lost to a refusal."""
    return _claim(folder, "a result", [PAGE, *_result_files(problem)], force)


def claim_comparison(folder: Path, force: bool) -> list[str]:
    return _claim(folder, "an evaluation", [PAGE, EVALUATION, _TABLES], force)


def claim_sweep(
    folder: Path, problem: Problem, name: str, values: Iterable[object], force: bool
) -> list[str]:
    """With the files of the earlier sweep's values, which must not pass for this one's."""
    parts = [folder_of(name, value) for value in values]
    try:
        earlier = json.loads((folder / SWEEP).read_bytes())
        parts += [folder_of(earlier["name"], value) for value in earlier["values"]]
    except (OSError, ValueError, LookupError, TypeError):
        pass
    files = [f"{part}/{file}" for part in dict.fromkeys(parts) for file in _result_files(problem)]
    return _claim(folder, "a sweep", [PAGE, SWEEP, "sweep.csv", *files], force)


def save_result(result: Result, folder: Path, force: bool) -> None:
    if not result.answered:
        raise InputError(f"there is no plan or bound to save: the status is {result.status}")
    names = claim_result(folder, result._loaded.problem, force)
    baseline = result.baseline._explained.labelled("the baseline") if result.baseline else None
    edited = "The plan's files were edited after the solve. This page is of the method's own plan."
    page = summary_page(
        result._explained,
        result._origin,
        words.standing(result),
        words.headlines(result),
        baseline,
        [edited] * result._edited,
    )
    key = [f"The baseline: {words.method(result.baseline)}"] if result.baseline else []
    key += ["The whole plan is in plan.xlsx."] * (result.plan is not None)
    with filling(folder, names, force) as draft:
        _write_page(replace(page, key=" ".join(key)), draft)
        _write_result(result, draft)


def save_comparison(comparison: Comparison, folder: Path, force: bool) -> None:
    names = claim_comparison(folder, force)
    ours, theirs, origin = comparison._ours, comparison._theirs, comparison._origin
    if theirs is None:
        page = summary_page(ours, origin, [("Evaluation", comparison._basis)])
    else:
        page = comparison_page(ours, theirs, origin, comparison._basis)
    with filling(folder, names, force) as draft:
        _write_page(page, draft)
        _write_json(comparison.to_dict(), draft / EVALUATION)
        _write_evaluation(ours, draft)


def save_sweep(sweep: Sweep, folder: Path, force: bool) -> None:
    first = sweep.results[0]
    names = claim_sweep(folder, first._loaded.problem, sweep.name, sweep.values, force)
    method = f"How each plan was made: {words.method(first)}"
    page = sweep_page(sweep.name, sweep._meaning, sweep._steps, sweep._origin, method)
    with filling(folder, names, force) as draft:
        _write_page(page, draft)
        _write_json(sweep.to_dict(), draft / SWEEP)
        table = without_noise({"sweep": sweep.table}, first._loaded.data)["sweep"]
        write_table(table, draft / "sweep.csv")
        for value, result in zip(sweep.values, sweep.results, strict=True):
            if result.answered:
                (part := draft / folder_of(sweep.name, value)).mkdir()
                _write_result(result, part)


def _claim(folder: Path, what: str, names: list[str], force: bool) -> list[str]:
    for other in held_in(folder):
        if other != what:
            raise InputError(f"{folder}: it holds {other}: give {what} a folder of its own")
    claim_folder(folder, names, force)
    return names


def _result_files(problem: Problem) -> list[str]:
    tables = [f"{table.name}.csv" for table in problem.reader.plan.tables]
    return [_RESULT, WORKBOOK, _TABLES, INSTANCE, SOLVE, *tables]


def _write_result(result: Result, folder: Path) -> None:
    problem, data, _ = result._loaded
    _write_json(result.to_dict(), folder / _RESULT)
    _write_evaluation(result._explained, folder)
    if result.plan is not None:
        sheet = {"summary": pd.DataFrame(words.account(result), columns=["topic", "finding"])}
        plan = Dataset(problem.name, {}, result.plan)
        writing.write_sheets(plan, problem.reader.plan, folder / WORKBOOK, "plan", after=sheet)
        for name, frame in result.plan.items():
            write_table(frame, folder / f"{name}.csv")
    write_stored(folder, data, result._record)


def _write_evaluation(shown: Explained, folder: Path) -> None:
    """The evaluator's tables, and the whole of the list of what is unserved."""
    from hedgehaul.tables.workbook import write_workbook

    sheets = dict(shown.evaluation.tables) if shown.evaluation else {}
    if (listing := shown.explanation.unserved_listing) is not None and len(listing.table):
        sheets.setdefault("unserved", listing.table)
    if sheets:
        write_workbook(without_noise(sheets, shown.case.data), {}, folder / _TABLES)


def _write_page(page: Page, folder: Path) -> None:
    (folder / PAGE).write_bytes(page.html().encode(errors="replace"))


def _write_json(document: Mapping[str, object], file: Path) -> None:
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    file.write_bytes(f"{text}\n".encode())
