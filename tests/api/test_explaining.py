"""A plan in plain words: for each problem, and for one that has no words of its own."""

import html
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgehaul
from hedgehaul.api import words
from hedgehaul.core import registry
from hedgehaul.plugin import Explainer, Explanation
from hedgehaul.report.result import page, sentences
from hedgehaul.report.result.explained import Explained, differences
from hedgehaul.report.result.numbers import Words, adding_up, rows_of
from hedgehaul.report.result.sections import Origin
from hedgehaul.report.result.summary import summary_page
from hedgehaul.study.fingerprint import Fingerprints

FINGERPRINTS = Fingerprints()
CASES = {
    "location": "location-two-periods.json",
    "stocking": "stocking-budget-2.json",
    "network": "network-budget-1.json",
    "deployment": "tables/may-not-come",
    "freight": "freight-irregular.json",
}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They are slow, and the command's tests draw them."""
    for module in ("sections", "sweep"):
        monkeypatch.setattr(f"hedgehaul.report.result.{module}.image", lambda *_: None)


def text_of(markup):
    body = re.sub(r"<[^>]*>", " ", markup.partition("<body>")[2])
    return " ".join(html.unescape(body).split())


def told(result):
    return {topic: " ".join(text.split()) for topic, text in words.account(result)}


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("name", CASES)
def test_each_problem_explains_its_plan(name, cases, tmp_path, caplog, no_figures):
    problem = registry.problem(name)
    result = hedgehaul.solve(
        cases / CASES[name], problem.baseline, settings={"currency": "CHF"}, samples=40
    )
    shown, explanation = result._explained, result._explained.explanation
    assert "Not itemised" not in explanation.components
    assert sum(explanation.components.values()) == approx(result.evaluation.mean, rel=1e-9)
    assert explanation.service and all(-1e-9 <= x <= 1 + 1e-9 for x in explanation.service.values())
    assert set(problem.explainer.methods) == set(problem.methods)

    hedgehaul.save(result, tmp_path)
    text = text_of((tmp_path / "summary.html").read_text(encoding="utf-8"))
    assert f"{CASES[name].split('/')[-1]} · {date.today()} · money in CHF" in text
    assert " ".join(explanation.action.split()) in text and not re.search(r"BM\d|budget: ", text)
    unevaluated = replace(shown, evaluation=None).explanation
    assert (unevaluated.action, unevaluated.components) == (explanation.action, {})
    assert "could not be explained" not in caplog.text


@pytest.mark.parametrize("name", CASES)
def test_no_job_of_a_study_depends_on_the_wording(name):
    problem = registry.problem(name)
    parts = [problem.reader, problem.evaluator, problem.figures, *problem.methods.values()]
    stages = [f"hedgehaul.study.stages.{stage}" for stage in ("solve", "evaluate", "report")]
    files = FINGERPRINTS.of([*stages, "hedgehaul.plugin", *(part.module for part in parts)]).files
    assert any(file.endswith(f"{name}/evaluate.py") for file in files)
    assert not [file for file in files if re.search(r"/explain\.py|/report/result/", file)]


def test_location_itemises_its_profit_and_names_what_it_drops(cases):
    result = hedgehaul.solve(cases / "tables/unserved", samples=3)
    # North makes Alby's 1,000 at 5, ships them at 1 and sells them at 12.
    assert list(result._explained.explanation.components.values()) == approx(
        [12_000, -5_000, -1_000, -2_000, -2_000]
    )
    assert told(result)["Unserved"].startswith("44.4 % of demand is not served. Brill: at the open")
    unsimulated = hedgehaul.solve(cases / "tables/unserved", samples=0)
    assert told(unsimulated)["Unserved"].startswith("At least 44.4 % of the forecast")


@pytest.mark.parametrize(
    ("lanes", "most", "reason"),
    [
        ([], None, "no lane leads there"),
        ([("North", "Brill", 7)], None, "costs at least its price"),
        ([("South", "Brill", 4)], None, "only sites that stay closed"),
        ([("North", "Brill", 2)], 1000, "at their greatest capacity"),
        ([("North", "Brill", 2)], None, "run out of capacity"),
    ],
)
def test_location_gives_the_true_reason(cases, lanes, most, reason):
    data = hedgehaul.load(cases / "tables/unserved")
    columns = ["facility", "customer", "cost"]
    data.tables["lanes"] = pd.DataFrame([("North", "Alby", 1), *lanes], columns=columns)
    data.tables["facilities"]["max_capacity"] = most
    plan = {"capacities": pd.DataFrame({"facility": ["North"], "capacity": [1000]})}
    explanation = hedgehaul.compare_plans(data, plan, samples=2)._ours.explanation
    [row] = explanation.unserved_listing.table.to_dict("records")
    assert (row["customer"], row["unserved"]) == ("Brill", 800) and reason in row["reason"]


def test_freight_counts_the_demand_that_waits(cases):
    """Nothing arrives before the third period, so of 10, 20 and 40 the stock of 5 meets 5."""
    tables = {
        "sites": [("S", "supplier", 60, 100, 0, 0), ("C", "customer", 5, 100, 0, 9)],
        "lanes": [("S", "C", 2, 1)],
        "stages": [("all", 1, 3)],
        "bids": [],
        "shipments": [],
        "forecast": [("C", 1, 10, 0), ("C", 2, 20, 0), ("C", 3, 40, 0)],
    }
    schema = {table.name: table for table in registry.problem("freight").reader.schema.tables}
    data = {
        name: pd.DataFrame(rows, columns=[column.name for column in schema[name].columns])
        for name, rows in tables.items()
    }
    result = hedgehaul.solve({"problem": "freight", **data}, "spot-only")
    service = result._explained.explanation.service
    assert list(service.values()) == approx([1 - (5 + 20 + 5) / 70, 1 - 5 / 70])
    assert "C: the opening stock runs out before the first shipment" in told(result)["Unserved"]


@pytest.mark.parametrize("unit", [None, "hour"])
def test_network_says_which_shipment_can_be_late(unit):
    """The trip takes from 2 to 6, and 5 are allowed."""
    arc = {"origin": "A", "destination": "B", "unit_cost": 0, "fixed_cost": 1, "capacity": 1}
    load = {"commodity": "tea", "origin": "A", "destination": "B", "quantity": 1, "release": 0}
    tables = {
        "arcs": [arc | {"travel_time": 4, "deviation": 2}],
        "commodities": [load | {"due": 5}],
    }
    result = hedgehaul.solve(tables, "nominal", settings={"time_unit": unit}, samples=4000)
    explanation = result._explained.explanation
    assert explanation.service["shipments on time"] == approx(3 / 4, abs=0.03)
    [row] = explanation.unserved_listing.table.to_dict("records")
    assert (row["shipment"], row["time to spare"]) == ("tea", f"1 {unit or 'time unit'}")
    assert "can run slow by more than the time to spare" in row["reason"]


def test_a_schedule_is_headed_by_its_own_value(cases):
    result = hedgehaul.solve(cases / "tables/may-not-come")
    account = told(result)
    assert sentences.headlines(result._explained)[0] == ("average value", "50")
    assert account["Value"].startswith("50 on average, computed exactly.")
    assert "With foresight" in account["Caution"] and "about 95 on" in account["Caution"]
    assert "value when every demand comes is 100" in account["Gap"]
    assert "small: the allowed locations are full" in account["Unserved"]


def test_an_average_beyond_the_worst_case_is_explained(cases):
    nothing = {"stock": pd.DataFrame(columns=["warehouse", "item", "units"])}
    data = hedgehaul.load(cases / "tables/slow-movers")
    data.scalars["slow_movers"] = "ignore"
    shown = hedgehaul.compare_plans(data, nothing, samples=200)._ours
    assert shown.evaluation.mean > 100 > shown.evaluation.worst_case
    why = dict(sentences.findings(shown))["Worst case"]
    assert "average cost is worse than the worst case" in why and "go beyond them" in why


def test_ignored_columns_are_on_the_page(cases, tmp_path):
    hedgehaul.save(hedgehaul.solve(cases / "tables/ignored-columns", samples=0), tmp_path)
    text = text_of((tmp_path / "summary.html").read_text(encoding="utf-8"))
    assert "'Capacity' (probably max_capacity)" in text.partition("assumed or ignored")[2]


@pytest.fixture(scope="module")
def towns(cases):
    return hedgehaul.solve(cases / "location-two-periods.json", "nominal", samples=30)._explained


def with_explainer(shown, explainer):
    case = shown.case._replace(problem=replace(shown.case.problem, explainer=explainer))
    return Explained("it", case, shown.plan, shown.evaluation, shown.criterion)


@pytest.mark.parametrize("explainer", [None, Explainer(lambda subject, say: 1 / 0)])
def test_a_problem_without_words_still_gets_a_page(towns, explainer, caplog):
    shown = with_explainer(towns, explainer)
    text = text_of(summary_page(shown, Origin("a.json"), []).html())
    assert "Capacities. What to build." in text and "Covered demand" in text
    assert re.search(r"Budget is [\d.]+\. How many demands", text)
    assert ("could not be explained" in caplog.text) == (explainer is not None)
    plan = {"capacities": shown.plan["capacities"].copy()}
    plan["capacities"].loc[0, "capacity"] += 1
    assert list(differences([shown, replace(shown, plan=plan)])) == ["capacities: F1"]


def test_components_that_miss_the_mean_are_completed(towns):
    partial = Explainer(lambda subject, say: Explanation(components={"Sales": 7.0}))
    components = with_explainer(towns, partial).explanation.components
    assert components == {"Sales": 7, "Not itemised": approx(towns.evaluation.mean - 7)}


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1, 1e7])
def test_components_add_up_as_printed(unit):
    rng = np.random.default_rng(0)
    for _ in range(100):
        parts = unit * rng.uniform(-300, 1000, 5)
        *printed, total = map(number, adding_up(parts.tolist(), parts.sum()))
        assert sum(printed) == approx(total, rel=1e-9, abs=0)
        assert printed == approx(parts, abs=1e-3 * abs(parts.sum()))
        assert total == approx(parts.sum(), rel=1e-3, abs=0)


@pytest.mark.parametrize(("unit", "mean", "gain"), [(1e-12, "1e-10", "2e-11"), (1, "100", "20")])
def test_the_wording_holds_at_any_unit_of_money(unit, mean, gain):
    ours, theirs = (hedgehaul.Evaluation(unit * cost, 0.0, 1) for cost in (100, 120))
    aim, say = registry.problem("freight").aim(None), Words()
    assert sentences.value(ours, say) == f"{mean}."
    assert sentences.against(ours, theirs, "x", aim, say).startswith(
        f"Against x, the cost is {gain} ("
    )
    same = replace(ours, mean=ours.mean * (1 + 1e-14))
    assert sentences.against(ours, same, "x", aim, say).endswith("is the same.")
    assert number(rows_of(pd.DataFrame({"cost": [unit / 3]}))[0][0]) == approx(unit / 3, 2e-3, 0)


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [Words().percent(share) for share in (0, 1e-5, 0.444, 0.99999, 1)]
    assert [" ".join(text.split()) for text in shares] == [
        *("0 %", "under 0.1 %", "44.4 %", "over 99.9 %", "100 %")
    ]


def test_a_long_table_shows_its_head_and_says_so():
    table = page.Table.of("All", pd.DataFrame({"name": [f"<{k}>" for k in range(2000)]}))
    markup = page.Page("t", "", "", "", [], [], [page.Section("s", [table])]).html()
    head, _, folded = markup.partition("<details>")
    assert (head.count("<td"), folded.count("<td")) == (15, 485)
    assert "The first 15 of 2,000 rows." in head and "&lt;14&gt;" in head


@pytest.mark.parametrize(
    ("lower", "upper", "words"),
    [
        (5, 5, "is 5."),
        (4, 5, "is between 4 and 5."),
        (4, None, "is at least 4."),
    ],
)
def test_bounds_without_a_plan_speak_of_no_plan_of_their_own(cases, lower, upper, words):
    result = hedgehaul.solve(cases / "tables/unserved", samples=0)
    gap = upper and upper / lower - 1
    bare = replace(result, plan=None, lower_bound=lower, upper_bound=upper, gap=gap)
    expected = f"The best possible worst-case profit {words} This run gives no plan."
    assert told(bare)["Gap"] == expected


def test_deployments_figure_says_when_its_value_needs_every_demand(cases):
    result = hedgehaul.solve(cases / "tables/may-not-come", samples=0)
    problem, _, instance = result._loaded
    sure = {"schedule": result.plan["schedule"].assign(demand="small")}
    titles = [
        problem.figures.draw_plan(instance, p).axes[0].get_title() for p in (result.plan, sure)
    ]
    assert titles[0].endswith("value of 100 if every demand comes")
    assert titles[1].endswith("value of 90")


@pytest.mark.parametrize("slow", [True, False])
def test_stocking_blames_lateness_on_slow_lanes_even_where_stock_runs_out(slow):
    key = {"customer": ["a"], "item": ["p"]}
    tables = {
        "warehouses": {"warehouse": ["W"], "fixed_cost": [0]},
        "holding": {"warehouse": ["W"], "item": ["p"], "cost": [1]},
        "lanes": {"warehouse": ["W"], **key, "cost": [1], "time": [2 if slow else 1]},
        "central": {**key, "cost": [50], "time": [5]},
        "targets": {**key, "target": [1], "penalty": [1]},
        "orders": {
            "period": [1, 2, 3],
            "customer": "a",
            "item": "p",
            "slot": 1,
            "quantity": [1, 1, 3],
        },
    }
    instance = {"problem": "stocking", "alpha": 0.5} | {
        k: pd.DataFrame(v) for k, v in tables.items()
    }
    text = told(hedgehaul.solve(instance, samples=40))["Unserved"]
    assert "stock runs out" in text
    assert ("take longer than promised" in text) == slow
