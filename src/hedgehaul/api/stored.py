"""What a folder of `--out` holds, and the instance and run that a result keeps there."""

from pathlib import Path

from hedgehaul.store import records
from hedgehaul.store.archive import DamagedRecord, NewerFormat
from hedgehaul.tables.dataset import Dataset, InputError

INSTANCE, SOLVE = "stored/instance.zip", "stored/solve.zip"
WORKBOOK, EVALUATION, SWEEP = "plan.xlsx", "evaluation.json", "sweep.json"
#: The file by which a folder is known to hold each of these.
_MARKERS = {
    "an instance": "instance.yaml",
    "a result": SOLVE,
    "an evaluation": EVALUATION,
    "a sweep": SWEEP,
}


def held_in(folder: Path) -> list[str]:
    """What a folder holds, such as "a result"."""
    return [what for what, file in _MARKERS.items() if (folder / file).exists()]


def refuse_sweep(folder: Path) -> None:
    if "a sweep" in held_in(folder):
        raise InputError(f"{folder}: it holds a sweep: name one value's folder, NAME=VALUE, in it")


def write_stored(folder: Path, data: Dataset, run: records.SolveRecord) -> None:
    instance = records.InstanceRecord(run.problem, "instance", "instance", data)
    records.write_record(folder / INSTANCE, instance)
    records.write_record(folder / SOLVE, run)


def read_stored(folder: Path) -> tuple[Dataset, records.SolveRecord]:
    refuse_sweep(folder)
    try:
        data = records.read_instance(folder / INSTANCE).data
        run = records.read_solve(folder / SOLVE)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder}: no stored result here: write one with solve --out") from None
    except (DamagedRecord, NewerFormat) as error:
        raise InputError(str(error)) from None
    if data is None:
        raise InputError(f"{folder / INSTANCE}: it holds no instance")
    return data, run
