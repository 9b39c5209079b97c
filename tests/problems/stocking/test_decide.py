import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.stocking import decide
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError

PLAN = {"stock": pd.DataFrame([{"warehouse": "W2", "item": "A", "units": 4}])}


@pytest.fixture(scope="module")
def case(cases):
    return load(cases / "stocking-budget-2.json")


def ask(case, situation):
    situation = conform(situation, decide.SITUATION, case.data)
    decisions = decide.decide(case.instance, PLAN, {}, situation, Context())
    return {name: table.to_numpy().tolist() for name, table in decisions.items()}


def situation(slot, units):
    orders = pd.DataFrame([{"customer": "C2", "item": "A", "quantity": 1}])
    on_hand = PLAN["stock"].assign(units=units)
    return Dataset("stocking", {"slot": slot}, {"on_hand": on_hand, "orders": orders})


def test_the_last_unit_is_kept_for_a_costlier_order_until_the_last_slot(case):
    assert ask(case, situation(1, 1)) == {"local": [], "central": [["C2", "A", 1]]}
    assert ask(case, situation(3, 1)) == {"local": [["W2", "C2", "A", 1]], "central": []}


def test_the_example_is_a_situation_whose_orders_are_all_shipped(case):
    shipped = ask(case, decide.example(case.instance, PLAN))
    assert sum(row[-1] for rows in shipped.values() for row in rows) == 2


def test_a_situation_that_cannot_be_is_refused(case):
    late_order = situation(1, 1)
    late_order.tables["orders"]["slot"] = 2
    for wrong, words in [
        (situation(4, 1), "after the last slot"),
        (situation(1, 5), "more than the plan's base stock"),
        (late_order, "after this slot"),
    ]:
        with pytest.raises(InputError, match=words):
            ask(case, wrong)


def test_the_slot_may_be_left_out_only_if_there_is_one(case, tables):
    with pytest.raises(InputError, match="which of the 3 slots"):
        ask(case, situation(None, 1))
    data = tables(
        warehouses=[("W2", 0)],
        holding=[("W2", "A", 1)],
        lanes=[("W2", "C2", "A", 1)],
        central=[("C2", "A", 9)],
        demand=[("C2", "A", 1, 0, 4)],
    )
    assert ask(from_dataset(data), situation(None, 1))["local"] == [["W2", "C2", "A", 1]]


@pytest.mark.parametrize("central", [12, 1e15])
@pytest.mark.parametrize(
    ("name", "options"), [("exact", {}), ("ccg", {"recursion": False}), ("iadr", {}), ("box", {})]
)
def test_following_decide_on_every_path_keeps_the_bound(
    name, options, central, tables, brute_force, solve, evaluate, worst_by_decide
):
    """The lanes differ by less than the rounding error of the prohibitive central cost."""
    lanes = {("W", "C"): 2.01, ("V", "C"): 2.0, ("W", "D"): 3.0, ("V", "D"): 9.0}
    data = tables(
        warehouses=[("W", 0), ("V", 0)],
        holding=[("W", "A", 1.0), ("V", "A", 0.5)],
        lanes=[(*lane, "A", cost) for lane, cost in lanes.items()],
        central=[("C", "A", central), ("D", "A", central)],
        demand=[(c, "A", slot, 0, 1) for slot in (1, 2) for c in "CD"],
        budgets=[("A", 1, 1), ("A", 2, 1)],
    )
    case, brute = from_dataset(data), brute_force(data)
    outcome = solve(case.instance, name, **options)
    worst = worst_by_decide(case.instance, brute, outcome.plan)
    evaluation = evaluate(case.instance, outcome.plan)
    assert brute.optimum() - 1e-9 <= worst <= evaluation.bound + 1e-9
    assert evaluation.optimistic <= worst + 1e-9
    assert evaluation.bound <= outcome.upper_bound + 1e-9 < 30
