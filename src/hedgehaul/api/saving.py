"""Instances and answers to files."""

from pathlib import Path

from hedgehaul.api.destination import filling, replacing_file
from hedgehaul.api.evaluating import Comparison
from hedgehaul.api.inputs import Location, Tables, as_path, loaded
from hedgehaul.api.result import Result
from hedgehaul.api.sweeping import Sweep
from hedgehaul.api.writing import save_comparison, save_result, save_sweep
from hedgehaul.tables import writing
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.schema import Schema


def save(
    what: Tables | Result | Comparison | Sweep, path: Location, *, force: bool = False
) -> None:
    """Write an instance or an answer. Files that exist are replaced only with `force`.

    An instance becomes JSON (".json"), a workbook (".xlsx") or a folder of CSV files (any other
    name). The others become the folder of `--out` in `hedgehaul solve`, `evaluate` and `sweep`.
    """
    path = as_path(path)
    if isinstance(what, Result):
        save_result(what, path, force)
    elif isinstance(what, Comparison):
        save_comparison(what, path, force)
    elif isinstance(what, Sweep):
        save_sweep(what, path, force)
    else:
        case = loaded(what, {})
        save_dataset(case.data, case.problem.reader.schema, path, force)


def save_dataset(
    data: Dataset, schema: Schema, path: Path, force: bool, head: str = "instance"
) -> None:
    """A conformed dataset, in the form that the path's ending names."""
    ending = path.suffix.lower()
    if ending in (".csv", ".yaml", ".yml", ".xls", ".ods", ".txt") and not path.is_dir():
        raise InputError(f"{path}: end the name in .xlsx or .json, or name a folder for CSV files")
    if ending not in (".json", ".xlsx"):
        names = [f"{head}.yaml", *(f"{name}.csv" for name in data.tables)]
        with filling(path, names, force) as draft:
            writing.write_folder(data, schema, draft, head)
        return
    with replacing_file(path, force) as draft:
        if ending == ".json":
            writing.write_json(data, draft)
        else:
            writing.write_sheets(data, schema, draft, head)
