"""Scalars and tables in memory, and the faults found in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, cast

import pandas as pd

#: A conformed setting, of its column's kind; None where it is blank and has no default.
Setting: TypeAlias = str | float | bool | None


@dataclass(frozen=True)
class Dataset:
    """An instance or a plan as its user sees it: a few scalars and some tables.

    Once conformed to its schema it has every declared scalar, table and column, typed, and each
    table is indexed 0, 1, 2, ... Of the settings that every instance has (`currency`, `time_unit`,
    `columns`, `date_order`) it holds those that are given. `notes` say what was assumed or ignored.
    """

    problem: str
    scalars: dict[str, Setting] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def raw(
        cls, problem: str, cells: Mapping[str, object], tables: dict[str, pd.DataFrame]
    ) -> "Dataset":
        """With its settings as a file gives them. Conforming checks their types."""
        return cls(problem, cast("dict[str, Setting]", dict(cells)), tables)

    def number(self, name: str) -> float:
        """A setting that holds a number, and is not blank."""
        value = self.scalars[name]
        if value is None or isinstance(value, str):
            raise TypeError(f"the setting {name} is {value!r}, not a number")
        return value


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts from 0 in the table; a scalar has no table."""

    cause: str
    table: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row + 1}"
        place = ", ".join(part for part in (self.table, row, self.column) if part)
        return f"{place}: {self.cause}" if place else self.cause


class InputError(ValueError):
    """Bad input, with every fault that was found, each once."""

    def __init__(self, faults: Sequence[Fault] | str) -> None:
        self.faults = (Fault(faults),) if isinstance(faults, str) else tuple(dict.fromkeys(faults))
        super().__init__("\n".join(map(str, self.faults)))
