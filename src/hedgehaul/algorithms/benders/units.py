"""A program in the solver's units, with its prohibitive costs lowered to a ceiling.

Rows and real columns are scaled by powers of two so that their entries are near 1: Curtis and Reid,
"On the automatic scaling of matrices for Gaussian elimination", Journal of the Institute of
Mathematics and its Applications 10(1), 1972. That leaves one factor open in each connected part,
which is its unit of quantity. Whole columns keep their units.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hedgehaul.algorithms.benders.numerics import BIG_M, largest_effects
from hedgehaul.algorithms.benders.program import (
    Kind,
    Mask,
    Positions,
    Recourse,
    Stage,
    TwoStage,
    Varying,
)
from hedgehaul.algorithms.scaling import PROVABLE_SPREAD, unit_for
from hedgehaul.solver.solution import Floats

#: Alternating passes over rows and columns. More change few of the rounded factors.
_PASSES = 8
#: In powers of two: the usual quantity counts 2⁴ units, and those that must be met at least 2
#: and at most 2³⁰. A limit that is 2¹⁰ times those may stand for "no limit", and sets no unit.
_USUAL, _LEAST, _MOST, _NO_LIMIT = 4, 1, 30, 10
#: A cost this many times the next smaller one may stand for "never".
_PROHIBITIVE = 2.0**12
#: The first ceiling as a multiple of the greatest ordinary cost, and the factor by which it rises.
_CEILING_STEP = 2.0**8
#: The usual cost counts this much, unless the least or the greatest would then pass these.
_USUAL_COST, _LEAST_COST, _GREATEST_COST = 2.0**4, 2.0**-10, 2.0**18
#: A cost under this is near the solver's tolerance of 1e-7, and may be overlooked.
_NEGLIGIBLE_COST = 1e-5
#: A whole column's bound this near a whole number is that number, as 0.29 × 100 is 29.
_NEARLY_WHOLE = 1e-6


@dataclass(frozen=True)
class Scaled:
    """`program` is in units of `money` and, for the first stage's columns, of `columns`.

    It is `relaxed` if some cost was lowered to `ceiling`, or some huge limit left out. It has
    `tiny_costs` if some cost is too small to count.
    """

    program: TwoStage
    columns: Floats
    money: float
    ceiling: float
    relaxed: bool
    tiny_costs: bool

    @cached_property
    def wide(self) -> bool:
        """Whether a coefficient is beyond proof. The first stage's whole columns may have any."""
        if self.tiny_costs and self.program.no_limit == np.inf and _has_huge_limits(self.program):
            return True
        first, parts = self.program.first, self.program.recourse
        sizes = [part.largest("matrix").data for part in parts]
        for matrix in (first.matrix, *(part.largest("technology") for part in parts)):
            sizes.append(np.abs(matrix.data[~first.integer[matrix.indices]]))
        return bool(np.concatenate(sizes).max(initial=0.0) > PROVABLE_SPREAD)

    @cached_property
    def endless_big_m(self) -> bool:
        """Whether a whole column without a bound has a big M, whose row the solver then lacks."""
        first, parts = self.program.first, self.program.recourse
        owned = [(first, first.matrix), *((first, part.largest("technology")) for part in parts)]
        owned += [(part.stage, part.largest("matrix")) for part in parts]
        endless = ((s.integer & np.isinf(s.upper - s.lower), matrix) for s, matrix in owned)
        effects = (largest_effects(k, np.zeros(len(k)), matrix) for k, matrix in endless)
        return any((each > BIG_M).any() for each in effects)


def scalings(program: TwoStage) -> Iterator[Scaled]:
    """The program under rising ceilings, each a relaxation of the next. The last has none."""
    program, columns = _in_quantity_units(program)
    lowerable, others = _cost_sizes(program)
    sizes = np.sort(np.concatenate([lowerable, others]))
    if not len(sizes):
        yield Scaled(program, columns, 1.0, 1.0, relaxed=False, tiny_costs=False)
        return
    steps = np.flatnonzero(sizes[1:] > _PROHIBITIVE * sizes[:-1])
    ordinary = sizes[: steps[0] + 1] if len(steps) else sizes
    usual = min(np.median(ordinary) / _USUAL_COST, sizes[0] / _LEAST_COST)
    ceiling, capped = max(ordinary[-1], others.max(initial=0.0)), True
    while capped:
        ceiling *= _CEILING_STEP
        capped = bool(ceiling < sizes[-1])
        money = unit_for(max(usual, min(ceiling, sizes[-1]) / _GREATEST_COST))
        tiny_costs = bool(sizes[0] < _NEGLIGIBLE_COST * money)
        yield Scaled(
            _in_money(program, money, ceiling), columns, money, ceiling, capped, tiny_costs
        )


def relaxations(program: TwoStage) -> Iterator[Scaled]:
    """As `scalings`, but first without the limits whose size would drown a solver's digits."""
    if program.oracle:
        yield Scaled(program, np.ones(len(program.first.costs)), 1.0, 1.0, False, False)
        return
    for scaled in scalings(program):
        if not _has_huge_limits(scaled.program):
            break
        yield replace(scaled, program=scaled.program.without_limits(PROVABLE_SPREAD), relaxed=True)
    yield from scalings(program)


def _has_huge_limits(program: TwoStage) -> bool:
    """Of bounds, of rows, or of what a unit of a whole first-stage column allows."""
    sizes = [part.largest("technology").data for part in program.recourse]
    sizes.append(np.abs(program.first.matrix.data))
    for stage in (program.first, *(part.stage for part in program.recourse)):
        sizes += [-stage.lower, stage.upper, -stage.row_lower, stage.row_upper]
    every = np.concatenate(sizes)
    return bool((every[every < np.inf] > PROVABLE_SPREAD).any())


def _cost_sizes(program: TwoStage) -> tuple[Floats, Floats]:
    """The sizes of the costs that a ceiling may lower, and of the other nonzero ones."""
    costs, signed = [program.first.costs], [program.first.lower < 0]
    for part in program.recourse:
        negative = part.ends("lower")[0] < 0
        costs.append(part.ends("cost")[1])
        signed.append(negative)
        if (varying := part.varying.get("cost")) is not None:
            costs.append(varying.values.ravel())
            signed.append(np.tile(negative[varying.columns], len(part)))
    every, either = np.concatenate(costs), np.concatenate(signed)
    lowerable = (every > 0) & ~either
    return every[lowerable], np.abs(every[~lowerable & (every != 0)])


def _in_money(program: TwoStage, money: float, ceiling: float) -> TwoStage:
    def lowered(costs: Floats, lower: Floats) -> Floats:
        return np.minimum(costs, np.where(lower < 0, np.inf, ceiling)) / money

    parts = []
    for part in program.recourse:
        lower, varying = part.ends("lower")[0], dict(part.varying)
        if (costs := varying.get("cost")) is not None:
            varying["cost"] = costs._replace(values=lowered(costs.values, lower[costs.columns]))
        stage = replace(part.stage, costs=lowered(part.ends("cost")[1], lower))
        parts.append(replace(part, stage=stage, varying=varying))
    first = replace(program.first, costs=lowered(program.first.costs, program.first.lower))
    return TwoStage(first, tuple(parts), program.constant / money)


def _in_quantity_units(program: TwoStage) -> tuple[TwoStage, Floats]:
    first, parts = program.first, program.recourse
    own = sparse.block_diag([abs(first.matrix), *(part.largest("matrix") for part in parts)])
    links = sparse.vstack(
        [csr_array(first.matrix.shape), *(p.largest("technology") for p in parts)]
    )
    links = sparse.coo_array(links)
    links.resize(own.shape)
    stages = [first, *(part.stage for part in parts)]
    whole = Recourse(first, csr_array((0, 0)), np.ones(1))
    row_ends, column_ends = zip(*map(_tightest, (whole, *parts)), strict=True)
    rows, columns = _factors(
        sparse.coo_array(csr_array(own + links)),
        np.concatenate([stage.integer for stage in stages]),
        np.hstack(row_ends),
        np.hstack(column_ends),
    )
    by_row = np.split(rows, np.cumsum([len(stage.row_lower) for stage in stages])[:-1])
    by_column = np.split(columns, np.cumsum([len(stage.costs) for stage in stages])[:-1])
    scaled = tuple(
        _scaled_recourse(*given, by_column[0])
        for given in zip(parts, by_row[1:], by_column[1:], strict=True)
    )
    first = _scaled_stage(first, by_row[0], by_column[0])
    return TwoStage(first, scaled, program.constant), by_column[0]


def _tightest(part: Recourse) -> tuple[Floats, Floats]:
    """For rows and for columns: the greatest lower end, and minus the least upper end.

    So a positive number is an amount that must be met, and a negative one a limit.
    """
    rows = np.array([part.stage.row_lower, -part.stage.row_upper])
    if (rhs := part.varying.get("rhs")) is not None:
        nonzero = np.where(rhs.values == 0, np.nan, rhs.values)
        ends = np.array([np.fmax.reduce(nonzero), -np.fmin.reduce(nonzero)])
        rows[:, rhs.rows] += np.nan_to_num(ends)
    return rows, np.array([part.ends("lower")[1], -part.ends("upper")[0]])


def _factors(
    sizes: sparse.coo_array, integer: Mask, row_ends: Floats, column_ends: Floats
) -> tuple[Floats, Floats]:
    """What each row is multiplied by, and each column's unit."""
    height, width = sizes.shape
    real, whole = ~integer[sizes.col] & (sizes.data > 0), integer[sizes.col] & (sizes.data > 0)
    row, column, logs = sizes.row[real], sizes.col[real], np.log2(sizes.data[real])
    in_row, in_column = np.bincount(row, minlength=height), np.bincount(column, minlength=width)
    rows, columns = np.zeros(height), np.zeros(width)
    for _ in range(_PASSES):
        rows = -np.bincount(row, logs + columns[column], height) / in_row.clip(1)
        columns = -np.bincount(column, logs + rows[row], width) / in_column.clip(1)

    graph = csr_array((np.ones(len(row)), (row, height + column)), shape=(height + width,) * 2)
    count, parts = connected_components(graph, directed=False)
    ends = np.hstack([row_ends * 2.0**rows, np.where(integer, 0, column_ends / 2.0**columns)])
    steps = sizes.data[whole] * 2.0 ** rows[sizes.row[whole]]
    units = _quantity_units(
        np.concatenate([parts, parts, parts[sizes.row[whole]]]),
        np.concatenate([ends.ravel(), -steps]),
        count,
    )
    rows, columns = rows - units[parts[:height]], columns + units[parts[height:]]

    # A row of whole columns alone counts in its smallest step.
    least = np.full(height, np.inf)
    np.minimum.at(least, sizes.row[whole], sizes.data[whole])
    counted = (in_row == 0) & np.isfinite(least)
    rows[counted] = -np.log2(least[counted])
    return 2.0 ** rows.round(), 2.0 ** columns.round()


def _quantity_units(parts: Positions, amounts: Floats, count: int) -> Floats:
    """The logarithm of each part's unit, from its amounts to meet (+) and its limits (−)."""
    given = np.isfinite(amounts) & (amounts != 0)
    order = np.lexsort((np.abs(amounts[given]), parts[given]))
    parts, amounts = parts[given][order], amounts[given][order]
    logs = np.log2(np.abs(amounts))

    def quantile(chosen: Mask, level: float) -> Floats:
        """Of each part's chosen logarithms, and NaN where it has none."""
        starts = np.searchsorted(parts[chosen], np.arange(count + 1))
        sizes, values = np.diff(starts), np.append(logs[chosen], np.nan)
        place = np.where(sizes, starts[:-1] + level * (sizes - 1), -1)
        middle: Floats = values[np.floor(place).astype(int)] + values[np.ceil(place).astype(int)]
        return middle / 2

    anchor = quantile(amounts > 0, 0.5)
    anchor = np.where(np.isnan(anchor), quantile(amounts < 0, 0), anchor)
    usual = quantile(logs <= anchor[parts] + _NO_LIMIT, 0.5)
    units = np.minimum(usual - _USUAL, anchor - _LEAST)
    return np.nan_to_num(np.fmax(units, quantile(amounts > 0, 1) - _MOST))


def _scaled_matrix(matrix: csr_array, rows: Floats, columns: Floats) -> csr_array:
    factors = np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return csr_array((matrix.data * factors, matrix.indices, matrix.indptr), shape=matrix.shape)


def _whole(kind: Kind, ends: Floats) -> Floats:
    return np.ceil(ends - _NEARLY_WHOLE) if kind == "lower" else np.floor(ends + _NEARLY_WHOLE)


def _scaled_stage(stage: Stage, rows: Floats, columns: Floats) -> Stage:
    return replace(
        stage,
        costs=stage.costs * columns,
        lower=np.where(stage.integer, _whole("lower", stage.lower), stage.lower / columns),
        upper=np.where(stage.integer, _whole("upper", stage.upper), stage.upper / columns),
        matrix=_scaled_matrix(stage.matrix, rows, columns),
        row_lower=stage.row_lower * rows,
        row_upper=stage.row_upper * rows,
    )


def _scaled_recourse(part: Recourse, rows: Floats, columns: Floats, first: Floats) -> Recourse:
    factors: dict[Kind, Callable[[Varying], Floats]] = {
        "rhs": lambda v: rows[v.rows],
        "cost": lambda v: columns[v.columns],
        "lower": lambda v: 1 / columns[v.columns],
        "upper": lambda v: 1 / columns[v.columns],
        "matrix": lambda v: rows[v.rows] * columns[v.columns],
        "technology": lambda v: rows[v.rows] * first[v.columns],
    }
    varying = {k: v._replace(values=v.values * factors[k](v)) for k, v in part.varying.items()}
    for kind, ends in varying.items():
        if kind in ("lower", "upper"):
            np.copyto(
                ends.values, _whole(kind, ends.values), where=part.stage.integer[ends.columns]
            )
    stage = _scaled_stage(replace(part.stage, matrix=part.fixed("matrix")), rows, columns)
    technology = _scaled_matrix(part.fixed("technology"), rows, first)
    return Recourse(stage, technology, part.probabilities, varying)
