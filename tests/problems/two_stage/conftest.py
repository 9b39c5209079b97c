import itertools
import math
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import hedgehaul

SALT = Path(__file__).parents[3] / "instances" / "smps"


def extensive_form(data):
    """From the tables alone: costs, the solver's other arguments, and each column's variable."""
    tables = data.tables
    variables = {row.variable: row for row in tables["variables"].itertuples()}
    blocks = [list(own.itertuples()) for _, own in tables["outcomes"].groupby("block")]
    changes, entries = (list(tables[name].itertuples()) for name in ("changes", "coefficients"))
    columns, rows = {}, []
    for scenario, picks in enumerate(itertools.product(*blocks)):
        chance, picked = math.prod(p.probability for p in picks), {p[1:3] for p in picks}
        changed = {(c.kind, c.constraint, c.variable): c.value for c in changes if c[1:3] in picked}
        key = {name: (name, scenario * (v.stage - 1)) for name, v in variables.items()}
        for name, v in variables.items():
            own = {"cost": v.cost, "lower": -np.inf if v.free else v.lower, "upper": v.upper}
            cost, *ends = (changed.get((kind, None, name), own[kind]) for kind in own)
            columns[key[name]] = cost * (chance if v.stage == 2 else 1), *ends, v.integer
        for row in tables["constraints"].itertuples():
            terms = {key[e.variable]: e.value for e in entries if e.constraint == row.constraint}
            for (kind, constraint, variable), value in changed.items():
                if (kind, constraint) == ("coefficient", row.constraint):
                    terms[key[variable]] = value
            rhs = changed.get(("rhs", row.constraint, None), row.rhs)
            below, above = (row.range if row.sense == s else 0 for s in ("at-most", "at-least"))
            rows.append((terms, rhs - below, rhs + above))
    costs, lower, upper, whole = map(np.array, zip(*columns.values(), strict=True))
    matrix = [[terms.get(column, 0) for column in columns] for terms, _, _ in rows]
    model = {
        "constraints": [LinearConstraint(matrix, [r[1] for r in rows], [r[2] for r in rows])],
        "bounds": Bounds(lower, upper),
        "integrality": whole,
        "options": {"mip_rel_gap": 0},
    }
    return costs, model, [name for name, _ in columns]


@pytest.fixture(scope="session")
def extensive():
    return extensive_form


@pytest.fixture(scope="session")
def optimum():
    def solve(data):
        costs, model, _ = extensive_form(data)
        sign = 1 if data.scalars["sense"] == "min" else -1
        return data.scalars["constant"] + sign * milp(sign * costs, **model).fun

    return solve


@pytest.fixture(scope="session")
def _salt():
    return hedgehaul.load(SALT / "salt.sto")


@pytest.fixture
def salt(_salt):
    """The example's tables, to edit."""
    return deepcopy(_salt)


@pytest.fixture
def smps(tmp_path):
    """Writes the three files, which by default are the example's, and returns the stoch file."""

    def write(*edits, **texts):
        texts = {end: (SALT / f"salt.{end}").read_text() for end in ("cor", "tim", "sto")} | texts
        for end, old, new in edits:
            assert old in texts[end]
            texts[end] = texts[end].replace(old, new)
        for end, text in texts.items():
            (tmp_path / f"a.{end}").write_bytes(text.encode("latin-1"))
        return tmp_path / "a.sto"

    return write
