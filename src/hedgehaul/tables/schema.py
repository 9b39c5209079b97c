"""How a problem declares its scalars and tables."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["name", "number", "integer", "boolean"]
Time: TypeAlias = Literal["period", "date", "moment", "past", "duration", "rate"]


@dataclass(frozen=True)
class Column:
    """A column of a table, or a scalar.

    A column that is not `required` may be absent or have blank cells, which take `default`. With
    no default a blank is NaN in a numeric column, and None in a name column or a scalar.
    `references` is "table.column": every value must appear there. `spelt_as` lists such columns
    that lend a name their letter case and ask no more. `aliases` are what people may call the
    column: they are suggested, never assumed. One of its `synonyms` is taken for a column that is
    otherwise missing.

    A percentage is taken where the column is a `share` or has the maximum 1, and is a `share_of`
    the same row's cell in another column. A column with `hemispheres` holds a latitude or a
    longitude, which may be written as 51.3°N.

    A column of `time` may hold labels, which `numbered` turns into numbers:

    - "period": one of a row of equal steps, by which durations and rates go;
    - "date": a day or other label that needs only its place in the calendar;
    - "moment": a point on a clock that counts in `time_unit`;
    - "past": a period of a history, which has a calendar of its own;
    - "duration": a length of time, and "rate": an amount for each unit of time.
    """

    name: str
    kind: Kind
    doc: str
    required: bool = True
    default: str | float | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    references: str | None = None
    time: Time | None = None
    share: bool = False
    share_of: str | None = None
    spelt_as: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    synonyms: tuple[str, ...] = ()
    hemispheres: Literal["NS", "EW"] | None = None

    @property
    def takes_percent(self) -> bool:
        return self.share or self.maximum == 1 or self.share_of is not None

    @property
    def sources(self) -> tuple[str, ...]:
        """The columns, as "table.column", from which this one takes its names."""
        return (self.references,) if self.references else self.spelt_as


@dataclass(frozen=True)
class Table:
    """A table whose rows are unique in `key`. One that is not `required` is empty when absent.

    `matrix` names the (row, column, value) columns of a table that may also be typed as a matrix.
    """

    name: str
    doc: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    required: bool = True
    matrix: tuple[str, str, str] | None = None


@dataclass(frozen=True)
class Schema:
    """The scalars and tables of one problem's instances, or of its plans."""

    problem: str
    scalars: tuple[Column, ...]
    tables: tuple[Table, ...]


CURRENCY = Column("currency", "name", "The money of all costs and prices, such as EUR.", False)
TIME_UNIT = Column(
    "time_unit",
    "name",
    "What rates are per, and what a time or a period counts when it is a plain number.",
    required=False,
    choices=("minute", "hour", "day", "week", "month"),
)
COLUMNS = Column("columns", "name", "Your headers and ours: Site = facility; Rent = cost.", False)
DATE_ORDER = Column(
    "date_order",
    "name",
    "How to read a date such as 03/04/2027.",
    required=False,
    choices=("day-first", "month-first"),
)


def common(schema: Schema) -> tuple[Column, ...]:
    """The settings that an instance has without its schema declaring them."""
    own = {column.name for column in schema.scalars}
    return tuple(c for c in (CURRENCY, TIME_UNIT, COLUMNS, DATE_ORDER) if c.name not in own)


def amount(
    name: str,
    doc: str,
    required: bool = True,
    *,
    time: Time | None = None,
    share_of: str | None = None,
    aliases: tuple[str, ...] = (),
) -> Column:
    """A number of 0 or more. One that is not required is 0 when blank."""
    default = None if required else 0.0
    return Column(
        name, "number", doc, required, default, 0, time=time, share_of=share_of, aliases=aliases
    )
