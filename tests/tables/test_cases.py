"""Each problem reads analysts' tables as the clean ones, and answers in their labels."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.core import loading
from hedgehaul.tables.canonical import dumps

CASES = Path(__file__).parents[1] / "cases" / "tables"


def document(name):
    return json.loads(dumps(hedgehaul.load(CASES / name)))


def refusal(instance):
    with pytest.raises(hedgehaul.InputError) as error:
        hedgehaul.load(instance)
    return str(error.value).splitlines()


def ticks(result):
    """The labels along the time axis of a plan's figure."""
    problem, _, instance = result._loaded
    axes = problem.figures.draw_plan(instance, result.plan).axes[0]
    return [label.get_text() for label in axes.get_xticklabels()]


def relabelled(problem, label, columns):
    """The problem's example, and the same with labels in these columns."""
    plain = loading.from_dataset(loading.example_of(loading.registry.problem(problem))).data
    tables = {
        name: frame.assign(**{c: frame[c].map(label).astype(object) for c in columns if c in frame})
        for name, frame in plain.tables.items()
    }
    return plain, {"problem": problem, **plain.scalars, **tables}


@pytest.mark.parametrize(
    "name",
    [
        "percent-cells",
        "percent-header",
        "merged-names.xlsx",
        "exported-sheets",
        "matrix-with-margins.xlsx",
    ],
)
def test_the_clean_sites(name):
    assert document(name) == document("sites-clean")


def test_ignored_columns_change_nothing():
    read = document("ignored-columns")
    places = [(site.pop("latitude"), site.pop("longitude")) for site in read["facilities"]]
    assert places == [(53.8, -1.5), (50.9, -1.4)]
    assert read == document("sites-clean")


@pytest.mark.parametrize("name", ["history-dates", "history-serials", "history-year-weeks"])
def test_the_clean_history(name):
    case, clean = loading.load(CASES / name), loading.load(CASES / "history-counted")
    for ours, theirs in zip(case.instance.stages, clean.instance.stages, strict=True):
        assert np.array_equal(ours.volumes, theirs.volumes)
    assert clean.notes == ("forecast has no row in stage B; a missing row is zero",)
    assert "its step is a week" in case.notes[0] and case.notes[1:] == clean.notes


def test_a_merged_limit_holds_for_every_row():
    assert (
        hedgehaul.load(CASES / "merged-values.xlsx")
        .tables["facilities"]
        .max_capacity.eq(5000)
        .all()
    )


def test_a_percentage_of_a_travel_time():
    assert hedgehaul.solve(CASES / "percent-network").evaluation.worst_case == pytest.approx(910)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ignored-columns", "'Capacity' (probably max_capacity), 'Status'"),
        ("ignored-columns-network", "'max delay' (probably deviation)"),
        ("ignored-columns-network", "'late penalty' (probably delay_penalty)"),
        ("matrix-with-margins.xlsx", "column 'Supply', row 'Demand'"),
    ],
)
def test_what_is_ignored_is_named_once(name, words, caplog):
    assert sum(words in note for note in hedgehaul.load(CASES / name).notes) == 1
    assert caplog.text.count(words) == 1


@pytest.mark.parametrize(
    ("name", "count", "words"),
    [
        ("uncalculated-formulas.xlsx", 5, "the formula was never calculated"),
        ("thousands.xlsx", 1, "€ ('fixed_cost (k€)' in facilities), $ ('production_cost ($)'"),
        ("currencies.xlsx", 1, "row 3, column fixed_cost: the currencies are mixed: €"),
        ("months-across.xlsx", 1, "or a second matrix named 'demand deviation'"),
    ],
)
def test_a_refusal_has_its_true_cause_alone(name, count, words):
    assert [words in line for line in refusal(CASES / name)] == [True] * count


@pytest.mark.parametrize(
    ("table", "column", "cell"),
    [("arcs", "destination", None), ("arcs", "travel_time", "long"), ("arcs", "capacity", -1)],
)
def test_a_fault_in_an_arc_is_not_also_one_in_the_commodities(table, column, cell):
    given = document("percent-network")
    given[table][0][column] = cell
    assert len(refusal(given)) == 1


@pytest.mark.parametrize("turned", [False, True])
def test_periods_run_across_the_top_or_down_the_side(tmp_path, turned):
    hedgehaul.save(hedgehaul.load(CASES / "sites-clean"), tmp_path / "a")
    nominal = "customer,Feb,Jan,Total\nAlby,900,1000,1900\nBrill,700,800,1500\n"
    if turned:
        nominal = "month,Alby,Brill\nJan,1000,800\nFeb,900,700\nTotal,1900,1500\n"
    (tmp_path / "a" / "demand.csv").write_text(nominal)
    (tmp_path / "a" / "demand deviation (%).csv").write_text(",Jan,Feb\nalby,10,20\nBrill,0,50\n")
    instance = loading.load(tmp_path / "a").instance
    assert instance.nominal.tolist() == [[1000, 800], [900, 700]]
    assert instance.deviation.tolist() == [[100, 0], [180, 350]]


def test_a_wide_frame_is_a_matrix_too():
    wide = pd.DataFrame(
        {"deviation": "20%", "Q1": [1000, 800]}, pd.Index(["Alby", "Brill"], name="customer")
    )
    result = hedgehaul.solve(document("sites-clean") | {"demand": wide}, samples=20)
    assert result.objective == pytest.approx(
        hedgehaul.solve(CASES / "sites-clean", samples=0).objective
    )
    assert {p for t in result.evaluation.tables.values() for p in t.get("period", ())} == {"Q1"}


def test_a_timetable_is_in_clock_times_and_reads_back(tmp_path):
    result = hedgehaul.solve(CASES / "clock-times.xlsx", samples=20)
    [dispatch] = result.to_dict()["plan"]["dispatches"]
    assert (dispatch["departure"], dispatch["arrival"]) == ("2026-03-02 08:00", "2026-03-02 12:30")
    assert result.evaluation.tables["commodities"]["due"].tolist() == ["2026-03-02 18:00"]
    assert "2026-03-02 12:00" in ticks(result)
    hedgehaul.save(result, tmp_path / "plan")
    for plan in ("plan", "plan/plan.xlsx", "plan/result.json"):
        assert (
            hedgehaul.evaluate(CASES / "clock-times.xlsx", tmp_path / plan, samples=5).mean == 110
        )
    late = document("clock-times.xlsx")
    late["arcs"][0] |= {"travel_time": "1 day", "deviation": "10%", "origin": "A"}
    late["commodities"][0]["origin"] = "a"
    assert "arrives at 2026-03-03 08:00 and it is due at 2026-03-02 18:00" in refusal(late)[0]


def test_a_schedule_is_in_dates_and_reads_back(tmp_path):
    def label(day):
        return f"{dt.date(2027, 2, 20) + dt.timedelta(day):%d/%m/%Y}"

    plain, dated = relabelled("deployment", label, ["day"])
    ours, theirs = (hedgehaul.solve(given, "exact", samples=3) for given in (dated, plain))
    schedule = ours.plan["schedule"]
    assert schedule["day"].tolist() == theirs.plan["schedule"]["day"].map(label).tolist()
    assert theirs.plan["schedule"]["day"].dtype == np.int64
    assert ticks(ours)[0] == label(int(ticks(theirs)[0]))
    typed = schedule.assign(day=pd.to_datetime(schedule["day"], dayfirst=True))
    for plan in (schedule, typed):
        value = hedgehaul.evaluate(dated, {"schedule": plan}, samples=3).mean
        assert value == hedgehaul.evaluate(plain, theirs.plan, samples=3).mean
    data = hedgehaul.load(dated)
    for name in ("a", "a.json", "a.xlsx"):
        hedgehaul.save(data, tmp_path / name)
        assert dumps(hedgehaul.load(tmp_path / name)) == dumps(data)


def test_freight_decides_in_weeks(tmp_path, no_figures):
    weeks = ["2025-W50", "2025-W51", "2025-W52", *(f"2026-W0{k}" for k in range(1, 6))]
    plain, dated = document("history-counted"), document("history-dates")
    for row in (*dated["stages"], *dated["shipments"], *dated["forecast"]):
        row |= {name: weeks[number - 1] for name, number in row.items() if "period" in name}
    dated["lanes"][0]["transit_periods"] = "7 days"
    ours, theirs = (hedgehaul.solve(given, "extensive", samples=20) for given in (dated, plain))
    assert ours.objective == pytest.approx(theirs.objective)
    assert ours.evaluation.tables["sites"]["period"].tolist() == weeks * 2
    assert ticks(ours) == weeks
    hedgehaul.save(ours, tmp_path / "plan")

    def situation(period):
        return {
            "stage": "b",
            "stock": [{"site": "mill", "quantity": 900}, {"site": "Shop", "quantity": 0}],
            "in_transit": [{"site": "Shop", "period": period, "quantity": 50}],
            "volumes": [{"site": "Shop", "period": period, "quantity": 120}],
        }

    expected = hedgehaul.decide(theirs, situation(5))["shipments"]
    for period in ("2026-W02", "2026-01-07", 202602):
        shipments = hedgehaul.decide(tmp_path / "plan", situation(period))["shipments"]
        assert shipments["arrival"].tolist() == [weeks[p - 1] for p in expected["arrival"]] != []
        assert shipments["quantity"].tolist() == pytest.approx(expected["quantity"].tolist())
    with pytest.raises(hedgehaul.InputError, match=r"5 is a plain number, but .* '2025-W50'"):
        hedgehaul.decide(ours, situation(5))
    dated["lanes"][0]["transit_periods"] = "3 days"
    assert "'3 days' is 0.429 periods of a week" in refusal(dated)[0]


def test_stocking_takes_dates_and_durations(caplog):
    given = document("slow-movers")
    for row in given["orders"]:
        number = int(row["period"].split()[1])
        day = dt.date(2026, 1, 1) + dt.timedelta(number + (number > 5))
        row["period"] = f"{day:%d %b %Y}" if row["customer"] == "Clinic A" else day.isoformat()
    given["targets"] = [{"customer": "Clinic A", "item": "pump", "target": "4:00", "penalty": 2}]
    given["central"][0]["time"] = "1 day"
    assert "time_unit: the setting is missing" in refusal(given)[0]
    built = loading.from_dataset(hedgehaul.load(given | {"time_unit": "hour"})).instance
    clean = loading.load(CASES / "slow-movers").instance
    assert built.sources[0].orders.shape == clean.sources[0].orders.shape
    assert built.items[0].central_cost.tolist() == [540, 500, 500, 500]
    assert caplog.text.count("a gap, with no row for 07 Jan 2026") == 1


def test_past_orders_may_have_their_periods_across_the_top():
    given = document("slow-movers")
    wide = pd.DataFrame(given["orders"]).pivot(
        index=["customer", "item", "slot"], columns="period", values="quantity"
    )
    ours, theirs = (
        loading.from_dataset(hedgehaul.load(one)).instance
        for one in (given | {"orders": wide}, given)
    )
    assert np.array_equal(ours.sources[0].orders, theirs.sources[0].orders)
