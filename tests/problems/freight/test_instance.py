import re
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.freight import published
from hedgehaul.problems.freight.example import example
from hedgehaul.problems.freight.generate import Settings, generate
from hedgehaul.problems.freight.instance import describe
from hedgehaul.tables.dataset import InputError


def _set(row, column, value):
    def change(table):
        table.loc[row, column] = value
        return table

    return change


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("scenarios", _set(0, "probability", 0.5), "stage 1 sum to 0.9"),
        ("stages", _set(1, "first_period", 5), "ends in period 3"),
        ("stages", _set(2, "last_period", 10**9), "the limit is"),
        ("lanes", _set(0, "origin", "South"), "South is not a supplier"),
        ("lanes", lambda lanes: lanes.tail(3), "no lane from Near to North"),
        ("shipments", _set(0, "period", 99), "period 99 is in no stage"),
        ("volumes", _set(0, "scenario", "3"), "stage 1 has no scenario '3'"),
        ("sites", _set(2, "initial_stock", 500), "more than its capacity"),
    ],
)
def test_faults_are_named(table, change, message, edited):
    with pytest.raises(InputError, match=message):
        edited(**{table: change})


RELEASED = {
    "": "sites lanes bids stages first_period horizon departures least_volume most_volume "
    "most_intake",
    "sites.": "names is_supplier initial_stock capacity holding_cost backlog_cost",
    "lanes.": "origin destination transit spot_rate",
    "bids.": "names lane periods min_capacity max_capacity rate variable_cost unit_cost",
    "stages[k].": "name periods scenarios probabilities volumes",
    "departures[k].": "lane period origin destination arrival unit_cost bids is_contract",
}


def test_the_documented_and_the_released_attributes_exist(cases):
    instance = load(cases / "extensions" / "freight-transitions.json").instance
    page = (Path(__file__).parents[3] / "docs/problems/freight.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| (`.*?) \|", page.split("## For method authors")[1].split("\n## ")[0], re.M
    )
    documented = re.findall(r"`(.*?)`", " ".join(rows))
    assert len(documented) > 30
    released = [head + name for head, names in RELEASED.items() for name in names.split()]
    for name in documented + released:
        head, indexed, tail = name.partition("[k]")
        found = attrgetter(head)(instance)
        found = found[1] if indexed else found
        assert (getattr(found, tail[1:]) if tail else found) is not None


def test_decimals_that_just_fit_are_no_fault(edited):
    def sites(table):
        table.loc[2, ["initial_stock", "capacity"]] = 0.8, 0.1
        return table

    assert edited(sites=sites, volumes=lambda table: table.assign(quantity=0.7)).instance


def test_an_impossible_bid_is_kept_with_one_warning(edited, solve, caplog):
    case = edited(bids=lambda bids: bids.assign(min_capacity=bids.max_capacity + 1))
    assert caplog.text.count("cannot be accepted") == 1
    assert solve(case.instance, "extensive").plan["contracts"].empty


@pytest.mark.parametrize(
    ("dropped", "message"),
    [
        ("period <= 3", "volumes has no row in stage 1;"),
        ("period <= 3 and scenario == '2'", "volumes has no row for scenario 2 of stage 1;"),
        ("period <= 3 and site == 'North'", "volumes has no row for North in stage 1;"),
        ("period <= 3 and site == 'Far' and scenario == '2'", "Far in scenario 2 of stage 1;"),
        ("site == 'North'", "North: no row in volumes, forecast or history, and so no demand"),
        ("site == 'Far'", "Far: no row in volumes, forecast or history, and so no supply"),
    ],
)
def test_what_volumes_leaves_out_is_named_once(dropped, message, irregular, edited):
    case = edited(volumes=lambda table: table.query(f"not ({dropped})"))
    (new,) = set(case.data.notes) - set(irregular.data.notes)
    assert message in new and new.count("no row") == 1


def test_a_stage_with_no_forecast_is_named():
    data = example()
    assert not from_dataset(data).data.notes
    short = data.tables | {"forecast": data.tables["forecast"].query("period < 9")}
    (note,) = from_dataset(replace(data, tables=short)).data.notes
    assert "forecast has no row in stage November;" in note


def test_a_blank_capacity_is_no_limit_and_a_bids_minimum_and_variable_cost_are_zero(
    edited, reference, solve, evaluate
):
    blank = edited(
        sites=lambda sites: sites.assign(capacity=[None, 60, None, None]),
        bids=lambda bids: bids.drop(columns=["min_capacity", "variable_cost"]),
    )
    typed = edited(
        sites=lambda sites: sites.assign(capacity=[1e4, 60, 1e4, 1e4]),
        bids=lambda bids: bids.assign(min_capacity=0, variable_cost=0),
    )
    assert "Near, North, South: no capacity is given, so stock has no limit" in blank.data.notes
    outcome, optimum = solve(blank.instance, "extensive"), pytest.approx(reference(typed.data))
    assert (outcome.lower_bound, evaluate(blank.instance, outcome).bound) == (optimum, optimum)


def test_a_forecast_gives_scenarios_with_its_mean_and_range():
    data = example()
    shuffled = data.tables["forecast"].sample(frac=1, random_state=0)
    stage = from_dataset(data).instance.stages[1]
    dublin = stage.volumes[:, 2]
    assert stage.probabilities @ dublin == pytest.approx([420] * 4)
    assert 420 * 0.65 < dublin.min() < 420 * 0.8 and 420 * 1.2 < dublin.max() < 420 * 1.35
    again = from_dataset(replace(data, tables=data.tables | {"forecast": shuffled}))
    assert np.array_equal(again.instance.stages[1].volumes, stage.volumes)


def test_history_is_replayed_in_stretches():
    data = example()
    history = pd.DataFrame(
        {"site": "Leith", "period": range(101, 113), "quantity": range(200, 212)}
    )
    with pytest.raises(InputError, match="Leith is in the table forecast too"):
        from_dataset(replace(data, tables=data.tables | {"history": history}))
    tables = {"history": history, "forecast": data.tables["forecast"].query("site != 'Leith'")}
    leith = (
        from_dataset(replace(data, tables=data.tables | tables)).instance.stages[0].volumes[:, 3]
    )
    assert sorted(leith.tolist()) == [list(range(k, k + 4)) for k in (200, 202, 204, 206, 208)]


@pytest.mark.parametrize(("kind", "sites", "bids"), [("I", 9, 72), ("II", 4, 64)])
def test_generators_follow_the_papers_rules(kind, sites, bids):
    instance = from_dataset(generate(Settings(type=kind, deviation=0.2), 1)).instance
    supplier = instance.sites.is_supplier
    assert (len(supplier), len(instance.bids.names), instance.horizon) == (sites, bids, 18)
    for stage in instance.stages:
        supply, demand = stage.volumes[:, supplier], stage.volumes[:, ~supplier]
        assert not supply[:, :, 1:].any()
        assert supply.sum((1, 2)) == pytest.approx(demand.sum((1, 2)))
        assert (demand.max(0) <= 1.55 * demand.min(0)).all()
    longer = from_dataset(generate(Settings(type=kind, stages=6), 1)).instance
    assert np.array_equal(longer.lanes.spot_rate, instance.lanes.spot_rate)


def test_both_published_sets_are_read(shared_data):
    old = load(shared_data / "freight/2022/ST2_P9_D30_C1.txt").instance
    new = load(shared_data / "freight/2025/Dev50/6P20S/LR1_DR08-C01.txt").instance
    assert list(describe(old).values()) == [2, 2, 4, 64, 54, 9, 10]
    assert list(describe(new).values()) == [1, 8, 8, 72, 36, 6, 20]


def test_a_damaged_published_file_is_refused(shared_data):
    text = (shared_data / "freight/2022/ST2_P3_D30_C1.txt").read_text()
    with pytest.raises(InputError, match=r"line \d+: the file is cut short"):
        published.read(text[: len(text) // 2])
    with pytest.raises(InputError, match="SN is not a number"):
        published.read(text.replace("SN = 10", "SN = exit()"))
    with pytest.raises(InputError, match="sizes that it declares"):
        published.read(text.replace("SN = 10", "SN = 11"))


def test_published_values_of_type_two(shared_data, solve, evaluate, usual_rounds):
    instance = load(shared_data / "freight/2022/ST2_P3_D30_C1.txt").instance
    best = solve(instance, "branch-and-sddp")
    assert best.status == "optimal"
    assert evaluate(instance, best).mean == pytest.approx(23956.06, abs=0.01)
    assert evaluate(instance, solve(instance, "spot-only")).mean == pytest.approx(
        34428.58, abs=0.01
    )


def test_published_optimum_of_type_one(shared_data, solve, evaluate, usual_rounds):
    instance = load(shared_data / "freight/2025/Dev10/3P10S/LR1_DR08-C01.txt").instance
    outcome = solve(instance, "branch-and-sddp", Context(gap=1e-3))
    assert outcome.status == "optimal"
    assert outcome.lower_bound <= 181565.23 <= evaluate(instance, outcome).bound + 0.01
