"""Huge numbers and odd units, against the same program with those numbers taken out."""

import os
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import hedgehaul
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.two_stage.generate import Settings, generate

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 3))
# A huge limit beside a steep cut, no costs at all, and huge limits beside faint costs.
HARD = 9, 25, 307, 493


@cache
def drawn(seed, extensive):
    """An instance and its optimum. A huge cost is paid as little as can be, whatever else costs."""
    random = np.random.default_rng(seed)
    data = from_dataset(generate(Settings(depots=2, towns=2, levels=2), seed)).data
    variables, entries, changes = (data.tables[n] for n in ("variables", "coefficients", "changes"))
    real = ~variables["integer"]

    def some(count):
        return random.random(count) < random.choice([0, 0, 0.15, 0.7, 1])

    huge, spacious, limited = 10.0 ** random.choice([6, 9, 12, 15], 3)
    dear, unlimited = some(len(variables)), some(len(variables)) & real
    roomy = some(len(entries)) & entries["variable"].str.startswith("open")
    variables.loc[some(len(variables)) & (random.random() < 0.3), "cost"] = 0.0
    changes.loc[some(len(changes)) & (random.random() < 0.3), "value"] = 0.0
    variables.loc[dear, "cost"], entries.loc[roomy, "value"] = 0.0, -1000.0
    costs, model, _ = extensive(data)
    variables["cost"], usual = 1.0 * dear, variables["cost"]
    amounts = extensive(data)[0]
    if huge == 1e6:
        value = milp(costs + huge * amounts, **model).fun
    else:
        least = milp(amounts, **model).fun
        model["constraints"].append(LinearConstraint(amounts, ub=least + 1e-9))
        value = huge * least * (least > 1e-7) + milp(costs, **model).fun
    variables["cost"] = np.where(dear, huge, usual)
    variables.loc[unlimited, "upper"], entries.loc[roomy, "value"] = limited, -spacious

    money, quantity = 10.0 ** random.choice([-9, -3, 0, 0, 4, 9], 2)
    largest = max(spacious * roomy.any(), limited * unlimited.any(), 1000)
    quantity = min(quantity, 1e15 / largest)
    money = min(money, 1e15 * min(quantity, 1) / max(huge * dear.any(), 1000))
    variables["cost"] = (variables["cost"] * money / np.where(real, quantity, 1)).clip(upper=1e15)
    variables.loc[real, "upper"] *= quantity
    changes["value"] *= quantity
    entries.loc[entries["variable"].str.startswith("open"), "value"] *= quantity
    if seed % 3 == 0:  # The capacity also limits what is shipped, and so links the stages.
        room = entries[entries["variable"].str.startswith("open")]
        limits = room.assign(constraint=room["constraint"].str.replace("room", "gate"))
        ships = entries[entries["constraint"].str.startswith("supply") & (entries["value"] > 0)]
        ships = ships.assign(constraint=ships["constraint"].str.replace("supply", "gate"))
        gates = pd.DataFrame({"constraint": limits["constraint"], "stage": 2, "sense": "at-most"})
        data.tables["coefficients"] = pd.concat([entries, limits, ships], ignore_index=True)
        data.tables["constraints"] = pd.concat(
            [data.tables["constraints"], gates], ignore_index=True
        )
    return data, value * money, money


def test_huge_numbers_and_odd_units_change_nothing_but_the_value(solver, extensive):
    wrong = []
    turn = ["highs", "cplex", "gurobi"].index(solver)
    for seed in [*range(turn, DRAWS, 3), *HARD]:
        data, value, money = drawn(seed, extensive)
        for method in ("benders", ("l-shaped", "extensive")[seed % 2]):
            result = hedgehaul.solve(data, method, solver=solver, gap=1e-6, time_limit=20)
            right = pytest.approx(value, rel=3e-6, abs=1e-5 * money)
            found = result.status, result.message, result.lower_bound, result.upper_bound
            if found != ("optimal", "", right, right):
                wrong.append((seed, method, value, *found))
    assert not wrong, "\n".join(map(str, wrong))
