"""Numbers for the eye, at any unit of money. The files keep every digit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgehaul.core.evaluation import Evaluation
from hedgehaul.report import wording
from hedgehaul.tables.dataset import Dataset

#: Two totals that agree to this share differ only by the order of their sums.
NOISE = 1e-9
#: A gap under the first share is the rounding of bounds that meet. One under the second is too
#: small to matter.
NO_GAP, LEAST_SHARE = 1e-7, 1e-4
#: What rounding can leave of a difference between numbers near 1, such as a share that is 0.
_RESIDUE = 1e-13
_DIGITS, _CELL_DIGITS = 4, 6
#: A column whose numbers all end within these decimals, but for their last digits, shows them all.
_EXACT_DECIMALS, _LAST_DIGITS = 2, 1e-13
#: Parts that nearly cancel are shown to no more digits than this.
_MOST_DIGITS = 10
#: Fewer draws say nothing of the worst one in twenty.
_LEAST_FOR_QUANTILES = 20
_SPACE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Words:
    """The `Wording` of an instance."""

    currency: str = ""

    @classmethod
    def of(cls, data: Dataset) -> "Words":
        return cls(str(data.scalars.get("currency") or ""))

    def money(self, value: float, error: float = 0.0) -> str:
        text = wording.number(value) + f" ± {wording.number(error, 2)}" * (error > 0)
        return text + f"{_SPACE}{self.currency}" * bool(self.currency)

    def number(self, value: float, digits: int = _DIGITS) -> str:
        return wording.number(value, digits)

    def percent(self, share: float) -> str:
        """Never 0 % for some, nor 100 % for nearly all."""
        if NOISE < share < 0.0005:
            return f"under 0.1{_SPACE}%"
        if 0.9995 <= share < 1 - NOISE:
            return f"over 99.9{_SPACE}%"
        return f"{wording.number(round(100 * float(share), 1))}{_SPACE}%"

    def counted(self, count: float, noun: str, plural: str = "") -> str:
        text = wording.number(count, 3)
        return f"{text} {noun if text == '1' else plural or f'{noun}s'}"

    def listed(self, names: Iterable[str]) -> str:
        return wording.listed(names)

    def reasons(self, table: pd.DataFrame) -> str:
        groups = table.iloc[:, 0].groupby(table["reason"], sort=False)
        return " ".join(f"{self.listed(map(str, names))}: {reason}." for reason, names in groups)

    def heading(self, text: str) -> str:
        """Of an axis or a column of money."""
        return wording.capitalised(text) + f" ({self.currency})" * bool(self.currency)


def cell(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return wording.number(value, _CELL_DIGITS if abs(value) >= 1 else _DIGITS)
    return str(value)


def rows_of(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    return list(zip(*(_column(cells) for _, cells in frame.items()), strict=True))


def _column(cells: pd.Series) -> list[str]:
    """Numbers with the same decimals, unless their sizes differ too much for that."""
    if cells.dtype != np.float64:
        return list(map(cell, cells))
    some = [x for x in cells.tolist() if x and math.isfinite(x)]
    exact = (d for d in range(_EXACT_DECIMALS + 1) if all(_ends_at(x, d) for x in some))
    decimals = next(exact, None)
    if decimals is None:
        decimals = max(max(_decimals(x, _DIGITS - 1) for x in some), 0)
        if (
            decimals > max(_decimals(max(map(abs, some)), _CELL_DIGITS), 0)
            or decimals > _CELL_DIGITS
        ):
            return list(map(cell, cells))
    return [f"{x + 0.0:,.{decimals}f}" if math.isfinite(x) else cell(x) for x in cells.tolist()]


def _ends_at(value: float, decimals: int) -> bool:
    return math.isclose(round(value, decimals), value, rel_tol=_LAST_DIGITS)


def share(fraction: float) -> str:
    """A share too small to matter is rounded up to 0.01 %, so that "at most" stays true."""
    return wording.percent(max(fraction, LEAST_SHARE) if fraction > NO_GAP else 0.0)


def settled(total: float, evaluation: Evaluation | None) -> float:
    """A total of this evaluation, or 0 where it is only the error of rounding."""
    return 0.0 if evaluation is not None and abs(total) <= evaluation.tolerance else total


def settled_metrics(found: Evaluation) -> dict[str, float]:
    """The metrics, with 0 for what rounding left. Beside a tiny total, tiny numbers are real."""
    least = _RESIDUE * min(abs(found.mean) or 1.0, 1.0)
    return {name: 0.0 if 0 < abs(x) < least else x for name, x in found.metrics.items()}


def usual_range(found: Evaluation) -> tuple[float, float] | None:
    """The totals that nine scenarios in ten lie between."""
    if len(found.draws) < _LEAST_FOR_QUANTILES and found.weights is None:
        return None
    low, high = np.quantile(found.draws, (0.05, 0.95), weights=found.weights, method="inverted_cdf")
    return settled(float(low), found), settled(float(high), found)


def adding_up(parts: Sequence[float], total: float) -> list[str]:
    """The parts and then their total, rounded so that they add up as they are printed.

    The parts with the largest remainders are rounded up, so a round number stays as it is.
    """
    largest = max(map(abs, [*parts, total])) or 1.0
    decimals = max(min(_decimals(total or largest, _DIGITS), _decimals(largest, _MOST_DIGITS)), 0)
    scaled, whole = [part * 10**decimals for part in parts], round(total * 10**decimals)
    units = list(map(math.floor, scaled))
    order = sorted(range(len(units)), key=lambda k: units[k] - scaled[k])
    for k in order[: max(whole - sum(units), 0)]:
        units[k] += 1
    units.append(whole)
    while decimals and not any(unit % 10 for unit in units):
        units, decimals = [unit // 10 for unit in units], decimals - 1
    return [f"{unit / 10**decimals:,.{decimals}f}" for unit in units]


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value)))
