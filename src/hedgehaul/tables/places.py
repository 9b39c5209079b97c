"""Where in the user's files a table's rows and a scalar stand."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from hedgehaul.tables.dataset import Fault, InputError
from hedgehaul.tables.names import fold


@dataclass(frozen=True)
class PlacedFault(Fault):
    """A fault with its file, sheet, row and column as the user's own program shows them.

    One with no `place` has it at the start of its cause.
    """

    place: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


@dataclass(frozen=True)
class Origin:
    """A table's file and sheet, and each row's number there.

    A row that came from a matrix also has the heading of its column in `headings`; `spread` are
    the table's columns that stand under it. A column that is `joined` from a matrix of its own has
    that matrix's origin, and each row's entry there.
    """

    label: str
    rows: Sequence[int] | None = None
    headings: Sequence[str] = ()
    spread: tuple[str, ...] = ()
    joined: dict[str, tuple["Origin", Sequence[int | None]]] = field(default_factory=dict)

    def where(self, row: int | None, column: str | None) -> str:
        if column in self.joined and row is not None:
            matrix, entries = self.joined[column]
            if entries[row] is not None:
                return matrix.where(entries[row], column)
            return f"{matrix.label}, for {self.where(row, None)}"
        parts = [self.label]
        if row is not None and self.rows is None:
            parts.append(f"row {row + 1}")
        elif row is not None and self.rows is not None and row < len(self.rows):
            parts.append(f"row {self.rows[row]}")
            if self.headings and (column is None or column in self.spread):
                column = self.headings[row]
        return ", ".join(parts + [f"column {column}"] * (column is not None))


@dataclass
class Places:
    """`label` is the file or folder, and `settings` the part of it that holds the scalars.

    Tables that were never in a file have no label, and their faults stay as they are.
    """

    label: str
    settings: str
    scalars: dict[str, str] = field(default_factory=dict)
    tables: dict[str, Origin] = field(default_factory=dict)

    def place(self, fault: Fault) -> Fault:
        if isinstance(fault, PlacedFault) or not self.label:
            return fault
        return PlacedFault(fault.cause, fault.table, fault.row, fault.column, self._where(fault))

    def error(self, faults: Iterable[Fault]) -> InputError:
        return InputError([self.place(fault) for fault in faults])

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Give the faults that the block raises their places."""
        try:
            yield
        except InputError as error:
            raise self.error(error.faults) from None

    def _where(self, fault: Fault) -> str:
        if fault.table is None:
            if fault.column is None:
                return self.label
            return f"{self.scalars.get(fold(fault.column), self.settings)}, {fault.column}"
        origin = self.tables.get(fault.table) or Origin(f"{self.label}, table {fault.table}")
        return origin.where(fault.row, fault.column)
