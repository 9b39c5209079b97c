"""Sets from past orders, as analysts bring them."""

import re
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.api.words import account
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.stocking.generate import Settings, generate
from hedgehaul.problems.stocking.sources import History
from hedgehaul.tables.dataset import InputError


@pytest.fixture
def with_orders(cases, tmp_path):
    """The slow movers' folder with other orders, and further settings."""

    def read(text, customers="", **settings):
        folder = shutil.copytree(cases / "tables/slow-movers", tmp_path / "own", dirs_exist_ok=True)
        (folder / "orders.csv").write_text(text)
        for name in ("central.csv", "lanes.csv") if customers else ():
            table = pd.read_csv(folder / name)
            table[table["customer"].str[-1].isin(list(customers))].to_csv(
                folder / name, index=False
            )
        return load(folder, settings)

    return read


def lines(*dates):
    return "Date,customer,item,quantity\n" + "".join(f"{d},Clinic A,pump,1\n" for d in dates)


def by_period(case):
    return case.instance.sources[0].orders.sum(axis=(1, 2)).tolist()


def test_slow_movers_are_stocked_and_the_summary_says_what_is_covered(cases, tmp_path):
    result = hedgehaul.solve(cases / "tables/slow-movers", samples=200)
    assert result.plan["stock"]["units"].tolist() == [2]
    assert result.upper_bound == pytest.approx(5 + 2 + 20)
    assert result.evaluation.metrics["past_periods_covered"] == 1
    assert result.evaluation.tables["customer_service"]["fill_rate"].tolist() == [1] * 4
    hedgehaul.save(result, tmp_path / "plan")
    page = (tmp_path / "plan/summary.html").read_text()
    assert "covers 100" in page and "Fill rate by item" in page and "Fill rate by customer" in page


def test_the_summary_tells_an_average_items_coverage_from_that_of_all(tables):
    """Each of two items has its one large order in another of ten periods."""
    data = tables(
        warehouses=[("W", 0)],
        holding=[("W", k, 1) for k in "AB"],
        lanes=[("W", "C", k, 1) for k in "AB"],
        central=[("C", k, 9) for k in "AB"],
    )
    rows = [(n, "C", k, 1 + 4 * (n == peak)) for peak, k in enumerate("AB") for n in range(10)]
    data.tables["orders"] = pd.DataFrame(rows, columns=["period", "customer", "item", "quantity"])
    told = hedgehaul.solve(data, samples=50)._explained.explanation
    action, assumed = (" ".join(text.split()) for text in (told.action, " ".join(told.assumptions)))
    assert action.endswith("covers 90 % of the 10 past periods for an average item.")
    assert "In 80 % of the past periods the orders for all items at once" in assumed
    assert re.search("Items [AB] and [AB]: stock runs out", told.unserved)


def test_a_set_that_shuts_out_customers_or_most_periods_is_warned_of(cases, with_orders):
    ignored = load(cases / "tables/slow-movers", {"slow_movers": "ignore"})
    assert ignored.instance.coverage.whole == 0.8
    assert "80 % of the 20 past periods, and 0 % of the periods with an order" in ignored.notes[0]
    assert "allows no order for 4 of the pairs" in ignored.notes[1]
    rising = "period,customer,item,slot,quantity\n"
    rising += "".join(f"{n},Clinic A,pump,1,{n}\n" for n in range(1, 11))
    assert with_orders(rising).notes == ()
    assert "covers 30 % of the 10 past periods" in with_orders(rising, alpha="0.3").notes[0]


@pytest.mark.parametrize("seed", range(10))
def test_whoever_has_ordered_can_order_and_the_sets_grow_with_alpha(seed):
    rng = np.random.default_rng(seed)
    orders = rng.integers(1, 9, (40, 2, 6)) * (rng.random((40, 2, 6)) < rng.random(6) ** 4)
    history = History(orders.shape, np.arange(orders.size), orders.ravel())
    sets = [history.estimate(alpha, True, True) for alpha in np.linspace(0, 1, 21)]
    for smaller, larger in pairwise(sets):
        assert ((smaller.largest_order > 0) == orders.any(axis=0)).all()
        assert (smaller.high <= larger.high).all() and (smaller.budget <= larger.budget).all()
    plain = history.estimate(0.9, True, False).high
    assert (history.estimate(0.9, True, True).high == plain)[
        (orders > 0).mean(axis=0) >= 0.25
    ].all()


def test_a_city_keeps_the_papers_rule_even_if_it_was_stored_without_the_setting():
    data = generate(Settings(alpha=0.5), 0)
    high = from_dataset(data).instance.items[0].demand.high
    del data.scalars["slow_movers"]
    stored = from_dataset(data)
    assert (stored.instance.items[0].demand.high == high).all() and not high.all()
    assert stored.notes == ()


@pytest.mark.parametrize(
    ("dates", "settings", "orders", "words"),
    [
        (["2026-03-02", "2026-03-06"], {}, [1, 0, 0, 0, 1], "3 without a row count as no demand"),
        (["2026-03-02 08:00", "2026-03-02 17:30", "2026-03-04 09:00"], {}, [2, 0, 1], "one day"),
        (["13/03/2026", "11/03/2026"], {}, [1, 0, 1], "from 11/03/2026 to 13/03/2026"),
        (
            ["2026-03-08", "2026-03-09", "2026-03-29"],
            {"period_length": "week"},
            [1, 1, 0, 1],
            "Mon",
        ),
        (["2026-01-30", "2026-03-02"], {"time_unit": "month"}, [1, 0, 1], "by time_unit"),
        (["2025-12-31", "2026-02-28"], {}, [1, 0, 1], "all dates end a month"),
        ([f"2026-03-{d:02}" for d in (2, 9, 16, 30)], {}, [1, 1, 1, 0, 1], "on one weekday"),
        ([f"2026-{m:02}-15" for m in (1, 2, 4)], {}, [1, 1, 0, 1], "on one day of the month"),
        (["2026-01-31", "2026-01-03"], {"period_length": "month"}, [2], "01-03 to 2026-01-31"),
        (["Nov 2025", "Mar 2026"], {}, [1, 0, 0, 0, 1], "one month"),
        (["2025-W52", "2026-W02"], {}, [1, 0, 1], "one week"),
        ([46083, 46086], {}, [1, 0, 0, 1], "one day"),
        ([3, 7], {}, [1, 0, 0, 0, 1], "5 periods"),
        (["spring", "autumn"], {}, [1, 1], "They are no dates"),
    ],
)
def test_periods_without_orders_count(dates, settings, orders, words, with_orders):
    case = with_orders(lines(*dates), **settings)
    assert by_period(case) == orders
    assert words in case.notes[0]
    assert by_period(from_dataset(case.data)) == orders


def test_weekends_are_left_out_only_on_good_evidence(with_orders):
    case = with_orders(lines(*pd.bdate_range("2026-03-02", periods=20).date[np.arange(20) != 7]))
    assert by_period(case) == [1] * 7 + [0] + [1] * 12
    assert "weekends are left out" in case.notes[0]
    assert len(by_period(with_orders(lines("2026-03-06", "2026-03-09")))) == 4


def test_a_table_of_items_by_month(with_orders):
    months = "Nov 2025,Dec 2025,Jan 2026,Feb 2026"
    case = with_orders(f"item,{months}\npump,2,,0,1\n", customers="A")
    assert by_period(case) == [2, 0, 0, 1]
    assert "its item's only one" in case.notes[0]
    case = with_orders(f"customer,item,{months}\nClinic A,pump,2,,,\nClinic C,pump,1,,,3\n")
    assert by_period(case) == [3, 0, 0, 3]
    with pytest.raises(InputError, match="add a column customer"):
        with_orders(f"item,{months}\npump,2,,0,1\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("2026-03-02", "2026-03-03", "2026-13-45"), "row 4.*is no time"),
        ("customer,item,Nov,Dec,Jan,Nov\nClinic A,pump,1,1,1,1\n", "row 1.*both headed 'Nov'"),
        ("customer,item,Jan,Febuary,Mar,Apr\nClinic A,pump,1,1,1,1\n", "'Febuary' is no time"),
        (lines("03/04/2026", "05/04/2026"), "date_order"),
        ("period,customer,item,slot,quantity\n1,Clinic A,pump,1,1\n2,Clinic A,pump,,1\n", "a slot"),
    ],
)
def test_faulty_order_lines_are_named(text, words, with_orders):
    with pytest.raises(InputError, match=words):
        with_orders(text)


@pytest.mark.parametrize("months", ["Oct 2025,Nov 2025,Dec 2025,Jan 2026", "Oct,Nov,Dec,Jan"])
def test_blank_months_count_and_a_price_beside_them_does_not(months, with_orders):
    case = with_orders(
        f"customer,item,Price,{months}\nClinic A,pump,9,,2,,\nClinic B,pump,9,,,3,\n"
    )
    assert by_period(case) == [0, 2, 3, 0]
    assert "column 'Price'" in case.notes[0] and "still to come" in case.notes[1]


def test_a_longer_step_and_a_stray_year_are_pointed_out(with_orders):
    quarters = with_orders(lines("Jan 2026", "Apr 2026", "Jul 2026", "Oct 2026"))
    assert "only every 3 periods" in quarters.notes[1]
    stray = with_orders(lines("2026-01-12", "2062-01-13", "2026-01-14", "2026-01-21"))
    assert "between 2026-01-21 and 2062-01-13" in stray.notes[1]


def test_items_that_nobody_ordered_do_not_raise_the_coverage(with_orders):
    rising = "".join(f"{n},Clinic A,pump,{n}\n" for n in range(1, 11))
    data = with_orders(f"period,customer,item,quantity\n{rising}", alpha="0.3").data
    central = data.tables["central"]
    data.tables["central"] = pd.concat([central, *(central.assign(item=k) for k in "xyz")])
    coverage = from_dataset(data).instance.coverage
    assert coverage.by_item == 0.3 and coverage.low


def test_a_rare_large_order_fits_the_budget_and_rules_for_the_quantile_still_work(
    with_orders, solve, evaluate
):
    text = "period,customer,item,quantity\n7,Clinic B,pump,10\n21,Clinic B,pump,10\n"
    text += "".join(f"{n},Clinic {'AC'[n % 2]},pump,1\n" for n in range(1, 31))
    instance = with_orders(text).instance
    assert instance.items[0].demand.allows(np.array([[0, 10, 0, 0]])).all()
    plan = solve(with_orders(text, slow_movers="ignore").instance, "iadr").plan
    assert plan["stock"]["units"].tolist() == [1]
    found = evaluate(instance, plan)
    assert found.worst_case >= found.metrics["worst_found"] == 5 + 1 + 10 * 500


def test_the_summary_says_when_even_draws_dwarf_the_budgets():
    data = generate(Settings(city="spares", customers_per_side=3, blocks=1, budget=2), 0)
    for cautioned in (False, True):
        result = hedgehaul.solve(data, samples=50)
        assert (result.evaluation.metrics["share_local"] < 0.6) == cautioned
        assert ("27 units a period" in dict(account(result)).get("Caution", "")) == cautioned
        data.tables.pop("rates", None)


@pytest.mark.parametrize("settings", [{"city": "spares", "days": 5}, {"budget": 2}])
def test_a_generator_setting_that_would_do_nothing_is_refused(settings):
    with pytest.raises(ValueError, match="does not apply"):
        Settings(**settings)


@pytest.mark.parametrize("periods", [12, 19, 100])
def test_one_more_order_lowers_the_limit_by_one_order_at_most(periods):
    """The orders are of 1, 2, 3 … units below 1,000, so each new one is the smallest."""
    highs = []
    for count in range(1, periods + 1):
        history = History((periods, 1, 1), np.arange(count), 1000 - np.arange(count))
        highs.append(history.estimate(0.9, True, True).high.item())
    assert highs[:2] == [1000, 1000] and np.diff(highs).min() == -1


def test_rates_for_one_item_leave_the_others_covered(with_orders):
    data = with_orders(lines("2026-03-02", "2026-04-20")).data
    central = data.tables["central"]
    data.tables["central"] = pd.concat([central, central.assign(item="seal")])
    rate = {"customer": "Clinic A", "item": "seal", "slot": 1, "rate": 1.0, "trials": 2}
    data.tables["rates"] = pd.DataFrame([rate])
    assert from_dataset(data).instance.items[0].demand.largest_total == 1
