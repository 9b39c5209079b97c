"""The dispatches and shipments most at risk, in the summary and the figure."""

import re

import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.explanation import Subject
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.network import design as designs
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.drawing import draw_plan
from hedgehaul.problems.network.evaluate import evaluate
from hedgehaul.problems.network.explain import explain
from hedgehaul.problems.network.generate import Settings, generate
from hedgehaul.problems.network.plan import labels, to_tables
from hedgehaul.problems.network.risk import Risks
from hedgehaul.report.result.numbers import Words


def test_a_dispatch_answers_for_those_whom_it_holds_up(brute, monkeypatch):
    """Tea has time to spare, but fish waits for it at B."""
    monkeypatch.setattr(designs, "_CELLS", 1)
    arcs = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "C"], "deviation": [4, 1]})
    arcs = arcs.assign(unit_cost=0, fixed_cost=9, capacity=9, travel_time=10)
    goods = {"commodity": ["tea", "fish"], "origin": ["A", "B"], "due": [30, 20]}
    goods = pd.DataFrame(goods).assign(destination="C", quantity=1, release=0, delay_penalty=7)
    _, data, network = from_dataset(brute.dataset(arcs, goods, budget=2))
    rows = [("tea", "A", "B", "early"), ("tea", "B", "C", "night"), ("fish", "B", "C", "night")]
    legs = pd.DataFrame(rows, columns=["commodity", "origin", "destination", "dispatch"])
    subject = Subject(network, data, {"legs": legs}, None, "worst-case cost")
    told = explain(subject, Words())
    timetable, _, dispatches, shipments = (one.table for one in (*told.listings, *told.risks))
    assert timetable[["dispatch", "lane", "departure", "shipments"]].to_numpy().tolist() == [
        ["early", "A → B", 0, "tea"],
        ["night", "B → C", 10, "tea and fish"],
    ]
    listed = dispatches[["dispatch", "extra cost", "then late"]].to_numpy().tolist()
    assert listed == [["early", 28, "fish"], ["night", 7, "fish"]]
    assert shipments.to_numpy().tolist() == [["fish", "5 time units", 35]]


@pytest.mark.parametrize("penalty", [0, 3])
def test_a_large_plans_figure_names_only_what_is_most_at_risk(penalty):
    settings = Settings(commodities=200, penalty=penalty, holding=0)
    network = from_dataset(generate(settings, 0)).instance
    paths = enumerate(window.fastest_path for window in network.windows)
    design = Design(network, sorted((Dispatch(a, (k,)) for k, p in paths for a in p), key=repr))
    risks, plan = Risks(design), to_tables(design)
    diagram, dispatches, shipments = draw_plan(network, plan).axes
    assert 8 < len(diagram.texts) <= 16
    first = labels(design)[risks.dispatches[0]]
    assert first in {text.get_text() for text in diagram.texts}
    assert dispatches.get_yticklabels()[0].get_text().startswith(f"{first}: ")
    assert len(shipments.patches) == 8
    assert all(bar.get_width() > 0 for bar in shipments.patches)


def test_a_shipment_can_be_late_although_no_scenario_showed_it(brute):
    arcs = pd.DataFrame({"origin": ["A"], "destination": ["B"], "deviation": [4]})
    arcs = arcs.assign(unit_cost=0, fixed_cost=9, capacity=9, travel_time=10)
    goods = pd.DataFrame({"commodity": ["tight", "rare", "safe"], "due": [10, 13.9999, 14]})
    goods = goods.assign(origin="A", destination="B", quantity=1, release=0, delay_penalty=7)
    _, data, network = from_dataset(brute.dataset(arcs, goods, target=100))
    plan = to_tables(Design(network, [Dispatch(0, (0, 1, 2))]))
    evaluation = evaluate(network, Trial(plan, samples=20), Context())
    told = explain(Subject(network, data, plan, evaluation, "worst-case cost"), Words())
    assert "2 of 3 can be late" in told.unserved
    assert told.unserved_listing.table.iloc[1, :2].tolist() == ["rare", "in no scenario"]


def test_the_page_of_rs_states_its_target_and_puts_the_risks_after_the_plan(cases, tmp_path):
    result = hedgehaul.solve(cases / "network-budget-1.json", "rs", samples=20)
    hedgehaul.save(result, tmp_path / "plan")
    page = (tmp_path / "plan" / "summary.html").read_text("utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["What to do", "What is most at risk"]
    assert "passes the target of 696 in" in page
