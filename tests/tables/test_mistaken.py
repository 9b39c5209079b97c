"""Tables that could be taken for something else are read as meant, or the cause is named."""

import datetime as dt
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import hedgehaul
from hedgehaul.core import loading

TESTS = Path(__file__).parents[1]
PERIODS = ("period", "first_period", "last_period")


def example(problem):
    return loading.from_dataset(loading.example_of(loading.registry.problem(problem))).data


def saved(folder, data, **tables):
    """The instance as CSV files, with some tables replaced."""
    hedgehaul.save(data, folder / "instance")
    for name, frame in tables.items():
        frame.to_csv(folder / "instance" / f"{name}.csv", index=False)
    return folder / "instance"


def faults(instance):
    with pytest.raises(hedgehaul.InputError) as error:
        hedgehaul.load(instance)
    return error.value.faults


def monday(period):
    return dt.date(2025, 12, 8) + dt.timedelta(weeks=period - 1)


def freight(label):
    data = hedgehaul.load(TESTS / "cases/tables/history-counted")
    tables = {
        name: frame.assign(**{c: frame[c].map(label) for c in PERIODS if c in frame})
        for name, frame in data.tables.items()
        if name != "history"
    }
    return data, tables


@pytest.mark.parametrize(
    ("problem", "table", "names", "numbers"),
    [
        ("location", "demand", "customer", "nominal"),
        ("freight", "forecast", "site", "quantity"),
        ("stocking", "orders", "item", "quantity"),
        ("deployment", "dock_costs", "demand", "cost"),
        ("deployment", "throughput", "group", "capacity"),
    ],
)
def test_a_list_by_period_with_its_own_headers_is_no_matrix(
    tmp_path, problem, table, names, numbers
):
    data = example(problem)
    own = data.tables[table].rename(columns={names: "Who", numbers: "Figure"})
    found = faults(saved(tmp_path, data, **{table: own}))
    assert {(f.table, f.column) for f in found} == {(table, names), (table, numbers)}
    assert all("missing" in fault.cause for fault in found)


@pytest.mark.parametrize("customers", [["Ash"], ["Ash", "Brill"]])
def test_periods_may_still_run_down_the_side(tmp_path, customers):
    data = example("location")
    demand = pd.DataFrame({"period": ["Q1", "Q2"], "deviation": 1} | dict.fromkeys(customers, 9))
    lanes = pd.DataFrame({"facility": "North Park", "customer": customers, "cost": 1})
    path = saved(tmp_path, data, demand=demand, lanes=lanes)
    (path / "customers.csv").unlink()
    assert hedgehaul.load(path).tables["demand"]["customer"].tolist() == customers * 2


@cache
def counted_objective():
    return hedgehaul.solve(TESTS / "cases/tables/history-counted", "myopic", samples=0).objective


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%G-W%V", "%G%V", "%Y%m%d"])
def test_a_transit_time_in_days_does_not_make_weekly_periods_days(tmp_path, style):
    data, tables = freight(lambda period: monday(period).strftime(style))
    lanes = tables["lanes"].assign(transit_periods=7)
    tables["lanes"] = lanes.rename(columns={"transit_periods": "transit_periods (days)"})
    ours = hedgehaul.solve(saved(tmp_path, data, **tables), "myopic", samples=0)
    assert ours.objective == pytest.approx(counted_objective())


def test_a_date_that_turns_weeks_into_days_is_named(tmp_path, caplog):
    data, tables = freight(lambda period: str(monday(period) + dt.timedelta(period == 3)))
    faults(saved(tmp_path, data, **tables))
    assert "a day, as the dates are whole weeks apart but for '2025-12-23'" in caplog.text


def test_one_headers_unit_is_said_to_hold_for_the_other_times(tmp_path):
    data = example("stocking")
    lanes = data.tables["lanes"].rename(columns={"time": "time (min)"})
    [note] = hedgehaul.load(saved(tmp_path, data, lanes=lanes)).notes
    assert "is in minutes" in note and "'target' in targets" in note


@pytest.mark.parametrize("turned", [False, True])
def test_blank_periods_at_the_end_of_a_history_are_named(tmp_path, turned):
    data, _ = freight(int)
    past = pd.DataFrame([[100.0] * 6 + [None] * 2], ["Shop"], [f"W{k}" for k in range(1, 9)])
    past = (past.T.rename_axis("period") if turned else past.rename_axis("site")).reset_index()
    notes = hedgehaul.load(saved(tmp_path, data, history=past)).notes
    assert any("no entry for W7, W8" in note for note in notes)


def test_a_mistyped_date_among_past_orders_is_named():
    data = example("stocking")
    data.tables["orders"].loc[0, "period"] = "wek 1"
    [note] = hedgehaul.load(data).notes
    assert "a period of its own: 'wek 1'" in note


@pytest.mark.parametrize(
    ("release", "due", "remedy"),
    [("20:00", "06:00", "as 30:00"), ("Fri 20:00", "Mon 06:00", "Monday to Sunday")],
)
def test_a_due_time_past_the_end_of_the_day_or_week_gets_its_remedy(release, due, remedy):
    data = hedgehaul.load(TESTS / "cases/tables/clock-times.xlsx")
    data.tables["commodities"] = data.tables["commodities"].assign(release=release, due=due)
    data.scalars["time_unit"] = "hour"
    [fault] = faults(data)
    assert f"before its release at {release}" in fault.cause and remedy in fault.cause


@pytest.mark.parametrize("samples", [0, 3])
def test_a_method_from_outside_answers_in_the_users_dates(samples):
    data = hedgehaul.load(TESTS / "cases/tables/may-not-come")
    data.tables["dock_costs"] = data.tables["dock_costs"].assign(day="1 Mar 2027")
    result = hedgehaul.solve(data, TESTS / "released/greedy.py", samples=samples)
    assert result.plan["schedule"]["day"].tolist() == ["1 Mar 2027"]
