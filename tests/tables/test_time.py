"""Labels of time become the numbers of a clean file, and come back as they were written."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from hedgehaul.plugin import Column, Dataset, InputError, Schema, Table, numbered
from hedgehaul.tables.conform import conform
from hedgehaul.tables.time.durations import seconds_in


def read(columns, times, **settings):
    """One table, whose columns have these kinds of time."""
    declared = tuple(
        Column(name, "integer" if time in ("period", "past", "date") else "number", "", time=time)
        if time
        else Column(name, "name", "")
        for name, time in times.items()
    )
    key = tuple(name for name, time in times.items() if time in (None, "period", "past"))
    schema = Schema("own", (), (Table("t", "", declared, key),))
    data = conform(Dataset("own", settings, {"t": pd.DataFrame(columns)}), schema)
    data, calendar = numbered(data, schema)
    return data.tables["t"], calendar


def periods(labels, time="period", **settings):
    table, calendar = read({"p": labels}, {"p": time}, **settings)
    return table["p"], calendar


# Four periods in a row, of which the third is not typed.
RUNS = [
    ["2025-12-22", "2025-12-29", "2026-01-05", "2026-01-12"],
    ["22/12/2025", "29/12/2025", "05/01/2026", "12/01/2026"],
    ["12/30/25", "12/31/25", "01/01/26", "01/02/26"],
    ["01.01.2026", "01.02.2026", "01.03.2026", "01.04.2026"],
    ["2026-01-31", "2026-02-28", "2026-03-31", "2026-04-30"],
    ["Mon 29 Dec 2025", "Tue 30 Dec 2025", "Wed 31 Dec 2025", "Thu 1 Jan 2026"],
    ["December 1, 2025", "March 1, 2026", "June 1, 2026", "September 1, 2026"],
    ["2026-W52", "2026-W53", "2027-W01", "2027-W02"],
    ["KW 51/2025", "KW 52/2025", "KW 01/2026", "KW 02/2026"],
    ["2025-51", "2025-52", "2026-01", "2026-02"],
    ["2025-11", "2025-12", "2026-01", "2026-02"],
    ["Nov 2026", "Dec 2026", "Jan 2027", "Feb 2027"],
    ["Okt-26", "Nov-26", "Dez-26", "Jan-27"],
    ["Q3 2026", "Q4 2026", "Q1 2027", "Q2 2027"],
    ["2026Q3", "2026Q4", "2027Q1", "2027Q2"],
    ["Q1", "Q2", "Q3", "Q4"],
    ["Nov", "Dec", "Jan", "Feb"],
    ["W51", "W52", "W1", "W2"],
    ["Friday", "Saturday", "Sunday", "Monday"],
    ["day 8", "day 9", "day 10", "day 11"],
    ["08:00", "10:00", "12:00", "14:00"],
    ["2026-03-02 22:00", "2026-03-02 23:00", "2026-03-03 00:00", "2026-03-03 01:00"],
    [202551, 202552, 202601, 202602],
    [202511, 202512, 202601, 202602],
    [20251222, 20251229, 20260105, 20260112],
    [45964, 45971, 45978, 45985],
    [7, 8, 9, 10],
]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: str(run[0]))
def test_periods_follow_the_calendar_and_speak_in_the_users_style(run):
    numbers, calendar = periods([run[0], run[1], run[3]])
    assert (numbers - numbers[0]).tolist() == [0, 1, 3]
    every = numbers[0] + np.arange(4)
    assert calendar.labels(every).tolist() == run
    assert calendar.numbers(pd.Series(run, name="p"), "plan").tolist() == every.tolist()


@pytest.mark.parametrize("run", RUNS, ids=lambda run: str(run[0]))
def test_a_gap_in_a_history_is_named_and_left_out(run, caplog):
    numbers, _ = periods([run[0], run[1], run[3]], "past")
    assert (numbers - numbers[0]).tolist() == [0, 1, 2]
    assert f"a gap, with no row for {run[2]}." in caplog.text
    caplog.clear()
    periods(run, "past")
    assert "gap" not in caplog.text


def test_any_run_of_dates_in_any_order_gives_its_own_steps():
    random = np.random.default_rng(0)
    styles = ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%G-W%V", None]
    for draw in range(42):
        start = dt.date(2019, 1, 1) + dt.timedelta(int(random.integers(4000)))
        steps = random.permutation([0, 1, *random.choice(range(2, 90), 6, replace=False)])
        days = [start + dt.timedelta(weeks=int(step)) for step in steps]
        style = styles[draw % len(styles)]
        numbers, _ = periods([day.strftime(style) if style else day for day in days])
        assert (numbers - 1).tolist() == steps.tolist()


def test_histories_of_working_days_and_of_loose_weeks_have_no_gaps(caplog):
    numbers, _ = periods(pd.bdate_range("2026-03-04", periods=12), "past")
    assert numbers.tolist() == list(range(1, 13))
    assert "working days" in caplog.text
    days = ["2026-03-02", "2026-03-10", "2026-03-16", "2026-03-03", "2026-03-09", "2026-03-17"]
    table, _ = read({"site": list("AAABBB"), "p": days}, {"site": None, "p": "past"})
    assert table["p"].tolist() == [1, 2, 3, 1, 2, 3]
    assert "gap" not in caplog.text
    read({"site": list("AAABB"), "p": [1, 2, 3, 1, 3]}, {"site": None, "p": "past"})
    assert "no row for B in 2" in caplog.text


def test_a_date_is_its_serial_number_however_it_is_written():
    assert periods(["2026-03-02", "2 Mar 2026", 46083], "date")[0].tolist() == [46083] * 3


def test_time_unit_sets_the_period():
    numbers, _ = periods(["2026-03-02", "2026-03-15", "2026-03-16"], time_unit="weeks")
    assert numbers.tolist() == [1, 2, 3]
    numbers, _ = periods(["01/02/2026", "01/03/2026"], date_order="month-first", time_unit="day")
    assert numbers.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("labels", "time", "settings", "cause"),
    [
        (
            ["01/02/2026", "01/03/2026"],
            "period",
            {},
            "row 1, p: '01/02/2026' is ambiguous.*date_order",
        ),
        (["13/02/2026", "02/13/2026"], "period", {}, "row 2, p: '02/13/2026' has the month first"),
        (["13/02/2026"], "date", {"date_order": "month-first"}, "no date with the month first"),
        (["2026-02-30"], "period", {}, "nor a time such as"),
        (["Jan 27"], "period", {}, "nor a time such as"),
        (["Q1", "Feb"], "date", {}, "'Feb' is a month name, but 'Q1' is a quarter number"),
        (["2026-03-02", 2], "period", {}, "2 is a plain number or a default, among"),
        (["2026-03-02", "2026-03-15", "2026-03-16"], "period", {}, "days or weeks"),
        (["2026-01-01", "2026-03-31", "2026-04-01"], "period", {}, "days or months"),
        (["2026-03-02", "2026-03-03"], "period", {"time_unit": "week"}, "the same p as an earlier"),
        (["2026-W01"], "period", {"time_unit": "day"}, "lasts a week, but time_unit is day"),
        (["2026-03-02", "2026-03-03"], "past", {"time_unit": "week"}, "its step is a day"),
    ],
)
def test_what_cannot_be_told_is_refused(labels, time, settings, cause):
    with pytest.raises(InputError, match=cause):
        periods(labels, time, **settings)


@pytest.mark.parametrize(
    "text", ["4:30", "04:30:00", "4.5 h", "4,5 Std", "4h30", "4h 30m", "270 min", "PT4H30M"]
)
def test_durations(text):
    assert seconds_in(text) == 4.5 * 3600


@pytest.mark.parametrize("text", ["", "30m", "4:75", "1,500 h", "4 apples", "P", "PT", "h"])
def test_other_text_is_no_duration(text):
    assert seconds_in(text) is None


TRIP = {"release": "moment", "due": "moment", "trip": "duration", "penalty": "rate"}


@pytest.mark.parametrize(
    ("release", "due", "trip", "arrival"),
    [
        (dt.datetime(2026, 3, 2, 8), dt.datetime(2026, 3, 3), dt.time(4, 30), "2026-03-02 12:30"),
        ("25/03/2026 8:00 am", "26/03/2026", dt.timedelta(hours=4.5), "25/03/2026 12:30"),
        ("2026-03-02T08:00+01:00", "2026-03-02T23:00Z", "4:30", "2026-03-02T12:30+01:00"),
        (46083 + 1 / 3, 46084, 270, "2026-03-02 12:30"),
        (dt.time(8), dt.datetime(1900, 1, 1), "4.5 h", "12:30"),
        ("Mon 08:00", "Tue", 270, "Mon 12:30"),
    ],
)
def test_moments_and_durations_count_in_the_time_unit(release, due, trip, arrival):
    row = {"release": [release], "due": [due], "trip": [trip], "penalty": [2]}
    table, calendar = read(row, TRIP, time_unit="minute")
    assert table.iloc[0].tolist() == [480, 1440, 270, 2]
    assert calendar.label(750) == arrival


def test_plain_numbers_beside_labels_need_a_unit():
    row = {"release": ["08:00"], "due": ["18:00"], "trip": ["4:30"], "penalty": [0]}
    assert read(row, TRIP)[0].iloc[0].tolist() == [8, 18, 4.5, 0]
    for change in ({"trip": [4.5]}, {"penalty": [1]}, {"release": [0], "due": [10]}):
        with pytest.raises(InputError, match="time_unit: the setting is missing"):
            read(row | change, TRIP)


def test_year_weeks_as_moments_and_a_time_beyond_the_calendar():
    row = {"release": [202551], "due": [202602], "trip": [2], "penalty": [1]}
    table, calendar = read(row, TRIP, time_unit="week")
    assert table.iloc[0].tolist() == [0, 3, 2, 1]
    assert [calendar.label(2), calendar.label(1e12)] == ["2025-12-29", "1000000000000"]


def test_units_of_time_in_headers(caplog):
    row = {"release": [0], "due (days)": [2], "trip_min": [270], "penalty (€/day)": [48]}
    assert read(row, TRIP, time_unit="hour")[0].iloc[0].tolist() == [0, 48, 4.5, 2]
    assert "from per day to per hour" in caplog.text and "from minutes to hours" in caplog.text
    with pytest.raises(InputError, match="different units of time"):
        read(row, TRIP)
    row = {"release": ["08:00"], "due": ["18:00"], "trip (min)": [270], "penalty": [1]}
    assert read(row, TRIP)[0].iloc[0].tolist() == [480, 1080, 270, 1]


def test_a_plain_calendar_changes_nothing_and_takes_no_label():
    numbers, calendar = periods([202545, 202546])
    assert calendar.labels(numbers).dtype == np.int64
    assert numbers.tolist() == [202545, 202546]
    with pytest.raises(InputError, match="plan, row 1, p: 'Q1' is a label"):
        calendar.numbers(pd.Series(["Q1"], name="p"), "plan")
