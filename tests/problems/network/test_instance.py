import re
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
from pydantic import ValidationError

from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.network import published
from hedgehaul.problems.network.example import example
from hedgehaul.problems.network.generate import Additions, Settings, augment, generate
from hedgehaul.problems.network.instance import describe
from hedgehaul.tables.dataset import Dataset, InputError

FILE = """NODES,2
1,1,-,-
2,2,-,-
ARCS,1
0,1,2,3,40,50,6.0,6,6.0
COMMODITIES,1
0,1,2,7,1,9.0,1,9.0
horizon=2
"""


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("commodities", "due", 10, "'coffee' cannot arrive on time even alone.* at 15 .* at 10"),
        ("commodities", "destination", "Berlin", "'coffee' has no path from 'Hamburg' to 'Berlin'"),
        ("commodities", "destination", "Munic", "'coffee'.*did you mean 'Munich'"),
        ("commodities", "destination", "Hamburg", "'coffee' starts at its destination"),
        ("arcs", "deviation", 3, "deviation: must not exceed travel_time"),
        ("arcs", "capacity", 0, "capacity: must be above 0"),
        ("arcs", "travel_time", -1, "travel_time: must be above 0$"),
        ("arcs", "destination", "Hamburg", "ends where it starts"),
    ],
)
def test_a_fault_is_named_with_its_row(table, column, value, message):
    data = example()
    data.tables[table].loc[0, column] = value
    with pytest.raises(InputError, match=f"{table}, row 1.*{message}"):
        from_dataset(data)


def test_a_quantity_of_zero_is_warned_of(caplog):
    data = example()
    data.tables["commodities"].loc[0, "quantity"] = 0
    from_dataset(data)
    assert "a quantity of 0 travels without any vehicle: 'coffee'" in caplog.text


def test_rounding_does_not_make_a_commodity_late(solve):
    arcs = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "C"]})
    arcs = arcs.assign(unit_cost=0, fixed_cost=1, capacity=0.3, travel_time=[0.1, 0.2])
    commodities = pd.DataFrame({"commodity": ["k", "m"], "quantity": [0.1, 0.2]})
    commodities = commodities.assign(origin="A", destination="C", release=0, due=0.3)
    data = Dataset("network", {}, {"arcs": arcs, "commodities": commodities})
    assert solve(from_dataset(data).instance, "ro").objective == 2


def test_a_published_file_has_no_uncertainty_and_its_horizon_is_ignored():
    tables = from_dataset(published.read(FILE.replace("\n", "\r\n"))).data.tables
    assert tables["arcs"].iloc[0].tolist() == ["1", "2", None, 3, 40, 50, 6, 0]
    assert tables["commodities"].iloc[0].tolist() == ["0", "1", "2", 7, 1, 9, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE[: FILE.index("COMM")], "COMMODITIES is missing"),
        (FILE.replace("ARCS,1", "ARCS,2"), "declares 2 rows but has 1"),
        (FILE.replace(",40,", ",x,"), "line 5: fixed_cost is not a number"),
    ],
)
def test_a_damaged_published_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        published.read(text)


def test_the_budget_defaults_to_five_percent_of_the_commodities(shared_data):
    sizes = describe(load(shared_data / "network" / "c37_.1111_.25_1.txt").instance)
    assert [sizes[n] for n in ("terminals", "arcs", "commodities", "budget")] == [20, 228, 200, 10]


@pytest.mark.parametrize(("nodes", "commodities", "arcs"), [(2, 1, 2), (10, 50, 60), (40, 90, 240)])
def test_generated_instances_are_valid_and_repeat(nodes, commodities, arcs):
    settings = Settings(nodes=nodes, commodities=commodities)
    data = generate(settings, 5)
    assert describe(from_dataset(data).instance)["arcs"] == arcs
    assert data.tables["commodities"].equals(generate(settings, 5).tables["commodities"])
    assert not data.tables["arcs"].equals(generate(settings, 6).tables["arcs"])


def test_too_few_arcs_to_join_the_terminals_are_refused():
    with pytest.raises(ValidationError, match="between 10 and 90 arcs"):
        Settings(arcs=9)


def test_augment_adds_uncertainty_and_time_costs_and_keeps_the_rest():
    data = from_dataset(published.read(FILE)).data
    network = from_dataset(augment(data, Additions(budget=4), 0)).instance
    rate = (3 * 7 + 40) / 6
    assert (network.arcs.deviation[0], network.budget, network.commodities.due[0]) == (1.8, 4, 9)
    assert 1.5 * rate <= network.commodities.delay_penalty[0] <= 4.5 * rate
    assert 0.025 * rate <= network.commodities.holding_rate[0] <= 0.075 * rate
    assert data.tables["arcs"]["deviation"][0] == 0


@pytest.mark.parametrize("fixed_cost", [0, 7.25, 50, 2000])
def test_the_usual_target_is_a_whole_number(fixed_cost):
    network = from_dataset(example()).instance
    costs = 0 * network.arcs.fixed_cost + fixed_cost
    network = replace(network, arcs=replace(network.arcs, fixed_cost=costs))
    assert [network.usual_target(optimum) for optimum in (41.5, 2000, 2565.8)] == [44, 2100, 2695]


@pytest.mark.parametrize(
    ("fixed_cost", "optimum", "target"),
    [(213, 2565.8, 2695), (210, 2565.8, 2695), (210.25, 2565.81, 2694.11), (1e15, 2000, 2100)],
)
@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e6])
def test_in_other_units_the_usual_target_is_rounded_up_at_the_last_digit_of_the_vehicles_costs(
    fixed_cost, optimum, target, unit
):
    network = from_dataset(example()).instance
    costs = network.arcs.fixed_cost.copy()
    costs[0] = fixed_cost
    network = replace(network, arcs=replace(network.arcs, fixed_cost=unit * costs))
    assert network.usual_target(unit * optimum) / unit == pytest.approx(target, rel=1e-12)


RELEASED = """nodes arcs commodities budget target target_margin arc_between windows graph horizon
time_tolerance cost_unit scaled vehicles usual_target arcs.origin arcs.destination arcs.unit_cost
arcs.fixed_cost arcs.capacity arcs.travel_time arcs.deviation commodities.names commodities.origin
commodities.destination commodities.quantity commodities.release commodities.due
commodities.holding_cost commodities.delay_penalty commodities.holding_rate
commodities.lateness_rate"""


def test_released_and_documented_attributes_exist():
    network = from_dataset(example()).instance
    page = (Path(__file__).parents[3] / "docs" / "problems" / "network.md").read_text("utf-8")
    section = page.partition("## For method authors")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    documented = re.findall(r"`([\w.]+)[^`]*`", " ".join(cells))
    assert set(RELEASED.split()) <= set(documented)
    attrgetter(*documented)(network)
    window = network.windows[0]
    assert (window.fastest_time, window.fastest_path) == (11, [0, 7])
    assert (window.earliest[7], window.latest[7], window.usable[7]) == (6.5, 12.5, True)
    assert window.allowed.all()
    assert (network.horizon, network.cost_unit, network.scaled.horizon) == (19, 4, 76)
