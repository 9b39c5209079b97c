"""A two-stage program's tables as arrays."""

import math

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.program import Kind, Stage
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.core.problem import Reader, Sizes
from hedgehaul.problems.two_stage.checks import PLACE, checked
from hedgehaul.problems.two_stage.data import Block, Instance, Places
from hedgehaul.problems.two_stage.schema import AS_WRITTEN, PLAN, SCHEMA, SIGNS
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Dataset, Setting
from hedgehaul.tables.notes import note, some

#: A sum of probabilities this near 1 is 1.
_EXACT = 1e-9


def build(data: Dataset) -> Instance:
    constraints = data.tables["constraints"]
    tables = data.tables | {"constraints": constraints.replace({"sense": SIGNS})}
    variables, constraints, outcomes = (tables[n] for n in ("variables", "constraints", "outcomes"))
    entries, changes = checked(tables)

    sign = 1.0 if data.scalars["sense"] == "min" else -1.0
    chances, mass = _probabilities(outcomes, data.scalars["normalise"])
    later, after = (table["stage"].to_numpy() == 2 for table in (variables, constraints))
    changes = changes[chances[changes["listed"]] > 0]
    changes["number"] = changes.groupby(PLACE).ngroup()
    random = changes.drop_duplicates("number").sort_values("number")
    kinds, rows, columns = (random[name].to_numpy() for name in PLACE)

    core = {name: variables[name].to_numpy(dtype=float) for name in ("cost", "lower", "upper")}
    core["lower"] = np.where(variables["free"].to_numpy(dtype=bool), -np.inf, core["lower"])
    core["rhs"] = constraints["rhs"].to_numpy(dtype=float, copy=True)
    places = entries["value"].to_numpy(dtype=float), (entries["row"], entries["column"])
    matrix = csr_array(places, shape=(len(after), len(later)))
    matrix.eliminate_zeros()
    usual = np.zeros(len(random))
    for kind, numbers in core.items():
        usual[kinds == kind] = numbers[(rows if kind == "rhs" else columns)[kinds == kind]]
    if (chosen := kinds == "coefficient").any():
        usual[chosen] = matrix[rows[chosen], columns[chosen]]
        _note_missing(outcomes[chances > 0], changes, random[chosen & (usual == 0)])
    # Probabilities that are used as written weigh the second stage's costs by their sum.
    blocks = _blocks(outcomes, chances, changes, usual, np.where(kinds == "cost", sign * mass, 1.0))
    core["cost"] = core["cost"] * sign * np.where(later, mass, 1.0)
    core["rhs"][rows[kinds == "rhs"]] = 0.0

    first, second = (
        _stage(variables, constraints, core, matrix, after == two, later == two)
        for two in (False, True)
    )
    technology = csr_array(matrix[np.flatnonzero(after)][:, np.flatnonzero(~later)])
    where = _places(kinds, rows, columns, after, later)
    return Instance(first, second, technology, sign * data.number("constant"), sign, blocks, where)


def describe(instance: Instance) -> Sizes:
    sizes: Sizes = {"scenarios": float(min(instance.scenario_count, 10**308))}
    for name, stage in (("first", instance.first), ("second", instance.second)):
        sizes[f"{name}_variables"], sizes[f"{name}_constraints"] = stage.matrix.shape[::-1]
        sizes[f"{name}_integers"] = int(stage.integer.sum())
    return sizes | {"random_numbers": instance.number_count}


def _probabilities(outcomes: pd.DataFrame, normalise: Setting) -> tuple[Floats, float]:
    """Each outcome's share of its block, and what all the scenarios count for together."""
    totals = outcomes.groupby("block", sort=False)["probability"].sum()
    chances = (outcomes["probability"] / outcomes["block"].map(totals)).to_numpy(dtype=float)
    mass, off = math.prod(totals), totals[(totals - 1).abs() > _EXACT]
    if impossible := np.count_nonzero(chances == 0):
        note(f"outcomes of probability 0 are left out, and need not be feasible: {impossible:,}")
    if not len(off):
        return chances, 1.0
    told = f"the probabilities add up to {some([f'{v:.10g} in {k!r}' for k, v in off.items()])}"
    if normalise or (normalise is None and abs(mass - 1) > AS_WRITTEN):
        note(f"{told}: they are normalised to add up to 1 (the setting normalise)")
        return chances, 1.0
    note(f"{told}: they are used as written, and not normalised (the setting normalise)")
    return chances, mass


def _note_missing(outcomes: pd.DataFrame, changes: pd.DataFrame, unlisted: pd.DataFrame) -> None:
    """Of the random coefficients that have no other value, name those that some outcome lacks."""
    given = unlisted["number"].map(changes["number"].value_counts())
    lacking = unlisted[given < unlisted["block"].map(outcomes["block"].value_counts())]
    if names := [f"{row.variable!r} in {row.constraint!r}" for row in lacking.itertuples()]:
        note(f"a coefficient that only some outcomes give is 0 in the others: {some(names)}")


def _blocks(
    outcomes: pd.DataFrame, chances: Floats, changes: pd.DataFrame, usual: Floats, factors: Floats
) -> tuple[Block, ...]:
    blocks, changed = [], changes.groupby("block").indices
    listed, number, value = (changes[name].to_numpy() for name in ("listed", "number", "value"))
    names = outcomes["outcome"].to_numpy()
    for name, rows in outcomes.groupby("block", sort=False).indices.items():
        if (own := changed.get(name)) is None:
            continue
        rows = rows[chances[rows] > 0]
        numbers, places = np.unique(number[own], return_inverse=True)
        values = np.tile(usual[numbers], (len(rows), 1))
        values[np.searchsorted(rows, listed[own]), places] = value[own]
        blocks.append(
            Block(str(name), tuple(names[rows]), chances[rows], numbers, values * factors[numbers])
        )
    return tuple(blocks)


def _stage(
    variables: pd.DataFrame,
    constraints: pd.DataFrame,
    core: dict[str, Floats],
    matrix: csr_array,
    rows: Bools,
    columns: Bools,
) -> Stage:
    sense, span = constraints["sense"].to_numpy(), constraints["range"].to_numpy(dtype=float)
    return Stage(
        core["cost"][columns],
        core["lower"][columns],
        core["upper"][columns],
        variables["integer"].to_numpy(dtype=bool)[columns],
        csr_array(matrix[np.flatnonzero(rows)][:, np.flatnonzero(columns)]),
        (core["rhs"] - np.where(sense == "at-most", span, 0.0))[rows],
        (core["rhs"] + np.where(sense == "at-least", span, 0.0))[rows],
        tuple(variables["variable"][columns]),
        tuple(constraints["constraint"][rows]),
    )


def _places(
    kinds: np.ndarray, rows: Ints, columns: Ints, after: Bools, later: Bools
) -> dict[Kind, Places]:
    """Rows and columns count within their own stage."""
    own_row = after.cumsum() - 1
    own_column = np.where(later, later.cumsum(), (~later).cumsum()) - 1
    entry = kinds == "coefficient"
    masks: dict[Kind, Bools] = {"rhs": kinds == "rhs", "cost": kinds == "cost"}
    masks |= {"lower": kinds == "lower", "upper": kinds == "upper"}
    masks |= {"matrix": entry & later[columns], "technology": entry & ~later[columns]}
    return {
        kind: Places(
            np.flatnonzero(mask),
            own_row[rows[mask & (rows >= 0)]],
            own_column[columns[mask & (columns >= 0)]],
        )
        for kind, mask in masks.items()
        if mask.any()
    }


READER: Reader[Instance] = Reader(SCHEMA, PLAN, build, describe, lambda one: one.criterion)
