"""Least cost, site rules, products and coordinates, as an analyst meets them."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.cli import main
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.location.coordinates import kilometres, projected
from hedgehaul.problems.location.generate import Additions, Settings, augment, generate
from hedgehaul.problems.location.instance import describe
from hedgehaul.problems.location.methods.outcome import solve_scaled
from hedgehaul.problems.location.methods.static import plan_for
from hedgehaul.tables.dataset import InputError

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "instances" / "location-least-cost"
# From separate extensive forms. The first is that of Zeng and Zhao's example.
OPTIMA = {
    "textbook": 33680.0,
    "least-cost": 12718.32,
    "shortage": 17124.4818,
    "site-rules": 10232.55,
    "coordinates": 19847.6571,
}


def towns(**changes):
    """North reaches both towns, and South only Brill."""
    tables = {
        "facilities": {
            "facility": ["North", "South"],
            "fixed_cost": [100, 50],
            "capacity_cost": 2,
            "production_cost": 1,
        },
        "lanes": {
            "facility": ["North", "North", "South"],
            "customer": ["Alby", "Brill", "Brill"],
            "cost": [1, 5, 1],
        },
        "demand": {"customer": ["Alby", "Brill"], "nominal": [100, 80], "deviation": [20, 40]},
    }
    frames = {name: pd.DataFrame(t | changes.pop(name, {})) for name, t in tables.items()}
    return {"problem": "location", "objective": "cost", "budget": 1, **frames, **changes}


def plan(**capacities):
    return {"capacities": pd.DataFrame(capacities.items(), columns=["facility", "capacity"])}


@pytest.mark.parametrize("case", OPTIMA)
def test_the_reference_optima_are_proved(case, cases, solver):
    file = cases / "extensions" / f"location-{case}.json"
    result = hedgehaul.solve(file, solver=solver, gap=1e-7, samples=2)
    found = (result.lower_bound, result.upper_bound, result.evaluation.worst_case)
    assert (result.status, found) == ("optimal", pytest.approx([OPTIMA[case]] * 3, abs=1e-3))
    assert result.to_dict()["sense"] == ("max" if case == "site-rules" else "min")


@pytest.mark.parametrize(("name", "cost"), [("cap41", 1040444.375), ("cap131", 793439.562)])
def test_or_library_is_solved_to_its_published_cost(name, cost, shared_data):
    file = shared_data / "orlib" / f"{name}.txt"
    result = hedgehaul.solve(file, settings={"objective": "cost"}, gap=0, samples=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, abs=2e-3))


def test_free_capacity_is_kept_and_the_baseline_is_no_better(cases):
    result = hedgehaul.solve(cases / "tables" / "free-capacity", baseline=True, samples=50)
    assert result.saving.mean >= -1e-6 and result.saving.worst_case >= -1e-6
    assert result.evaluation.metrics["covered_demand"] == 1


@pytest.mark.parametrize("method", ["ccg", "nominal", "rfvb2"])
def test_a_set_that_no_plan_can_serve_is_told_by_customer_period_and_amount(method):
    data = towns(facilities={"max_capacity": [110, None]}, demand={"period": "Q3"})
    result = hedgehaul.solve(data, method)
    assert (result.status, result.plan) == ("infeasible", None)
    assert "in period Q3, Alby may want 120" in result.message
    assert "a shortfall of 10" in result.message and "Brill" not in result.message


def test_customers_who_fall_short_in_different_scenarios_are_all_named():
    data = towns(facilities={"max_capacity": [110, 100]})
    result = hedgehaul.solve(data | {"lanes": data["lanes"].drop(1)})
    assert "Brill may want 120" in result.message and "Alby may want 120" in result.message


@pytest.mark.parametrize("sites", [3, 4])
def test_limits_that_lack_only_their_last_digits_serve_the_set(sites):
    names = list("ABCD"[:sites])
    data = towns(
        facilities={"facility": names, "fixed_cost": 1, "max_capacity": 33.33333333},
        lanes={"facility": names, "customer": "Alby", "cost": 1},
        demand={"customer": ["Alby"], "nominal": 80, "deviation": 20},
        max_facilities=3,
    )
    result = hedgehaul.solve(data, samples=2)
    assert (result.status, result.evaluation.worst_case) == ("optimal", pytest.approx(403))


class Still(Context):
    """A clock that moves only when it is set."""

    elapsed = 0.0


@pytest.mark.parametrize("overrun", [0, 5])
@pytest.mark.parametrize("shortage_cost", [math.inf, 1e4])
def test_a_plan_found_under_a_ceiling_is_checked_in_time_kept_for_that(shortage_cost, overrun):
    settings = Settings(facilities=6, customers=12, objective="cost", fixed_cost=(0, 2000))
    instance = from_dataset(generate(settings, 0)).instance
    barred = np.where(instance.lane_cost > 0.6, 99999, instance.lane_cost)
    instance = replace(instance, lane_cost=barred, shortage_cost=shortage_cost)
    context = Still(time_limit=100)

    def until_the_limit(scaled):
        found = plan_for(scaled, scaled.adverse, context)
        context.elapsed = context.time_limit + overrun
        return found._replace(finished=False)

    outcome = solve_scaled(instance, until_the_limit, context)
    assert context.elapsed == 97 + overrun
    assert outcome.upper_bound < 10 * instance.nominal.sum()


def test_too_few_facilities_are_told_with_the_least_shortfall():
    result = hedgehaul.solve(towns(facilities={"max_capacity": [150, None]}, max_facilities=1))
    assert result.status == "infeasible" and "has North open" in result.message
    assert "Alby, Brill together may want 220" in result.message


def test_a_plan_that_cannot_serve_the_set_is_evaluated_and_has_no_worst_case():
    found = hedgehaul.evaluate(towns(), plan(North=105, South=500), samples=200)
    assert (found.worst_case, found.bound, found.metrics["worst_shortfall"]) == (None, None, 15)
    assert found.tables["shortfalls"].to_numpy().tolist() == [[1, "Alby", 120, 15]]
    assert found.metrics["short_samples"] == pytest.approx(15 / 40, abs=0.1)


def test_the_summary_gives_each_cost_to_serve_and_the_baselines_shortfall(tmp_path):
    result = hedgehaul.solve(EXAMPLE, baseline=True, samples=40)
    tables = result.evaluation.tables
    costs = tables["service"][["delivery_cost", "site_cost"]].to_numpy().sum()
    assert (result.status, costs) == ("optimal", pytest.approx(result.evaluation.mean))
    assert (tables["use"]["made"] <= tables["use"]["capacity"]).all()
    hedgehaul.save(result, tmp_path / "plan")
    page = (tmp_path / "plan" / "summary.html").read_text("utf-8")
    for words in ("cost to serve each customer", "Capacity used", "Close Lille."):
        assert words in page
    assert page.index("Under the baseline: The sites cannot serve") < page.index("What to do")
    assert "Keep Lyon and open Orléans and Avignon" in page
    assert "profit" not in page and "Not itemised" not in page


def test_deciding_delivers_what_it_can_and_names_the_rest():
    result = hedgehaul.solve(towns(demand={"product": ["ale", "stout"]}), samples=0)
    total = result.plan["capacities"]["capacity"].sum()
    orders = {"customer": ["Alby", "Brill"], "product": ["ale", "stout"], "quantity": [50, 900]}
    decided = hedgehaul.decide(result, {"orders": pd.DataFrame(orders)})
    assert decided["deliveries"]["quantity"].sum() == pytest.approx(total)
    assert decided["unserved"]["unserved"].sum() == pytest.approx(950 - total)
    with pytest.raises(InputError, match="the product is missing: Alby buys ale"):
        hedgehaul.decide(result, {"orders": pd.DataFrame(orders).drop(columns="product")})
    with pytest.raises(InputError, match="Alby buy only these products: ale"):
        hedgehaul.decide(result, {"orders": pd.DataFrame(orders | {"product": "stout"})})


@pytest.mark.parametrize(
    ("changes", "typed", "cause"),
    [
        ({"facilities": {"must_open": ["no", "yes"]}}, {"North": 300}, "South is closed, but"),
        ({"min_facilities": 2}, {"North": 300, "South": 0}, "opens 1 .* min_facilities is 2"),
        ({"max_facilities": 1}, {"North": 300, "South": 9}, "opens 2 .* max_facilities is 1"),
        ({"facilities": {"existing_capacity": 20}}, {"North": 300, "South": 9}, "South .* total"),
        (
            {"facilities": {"max_capacity": 250, "must_open": True, "existing_capacity": 1}},
            {"North": 300},
            "(?s)above its max_capacity.*South is closed",
        ),
    ],
)
def test_a_typed_plan_must_keep_the_site_rules(changes, typed, cause):
    with pytest.raises(InputError, match=cause):
        hedgehaul.evaluate(towns(**changes), plan(**typed), samples=2)


def test_the_faults_of_a_typed_plan_name_their_rows(tmp_path):
    (tmp_path / "mine.csv").write_text("Our plan\n\nfacility,capacity\nSouth,0\n\nNorth,300\n")
    data = towns(facilities={"max_capacity": 250, "must_open": True, "existing_capacity": 1})
    with pytest.raises(InputError) as error:
        hedgehaul.evaluate(data, tmp_path / "mine.csv", samples=2)
    assert [line.split("mine.csv, ")[1] for line in str(error.value).splitlines()] == [
        "row 6, column capacity: North has the capacity 300, above its max_capacity 250",
        "row 4: South is closed, but it must open",
    ]


def test_a_site_that_is_open_only_to_make_up_the_number_is_marked_and_paid_for(tmp_path):
    data = towns(min_facilities=2, facilities={"production_cost": [1, 99]})
    result = hedgehaul.solve(data, samples=2)
    assert result.plan["capacities"].to_numpy().tolist() == [
        ["North", 220, True],
        ["South", 0, True],
    ]
    assert result.objective == pytest.approx(150 + 2 * 220 + 2 * 100 + 6 * 120)
    hedgehaul.save(result, tmp_path / "plan")
    again = hedgehaul.evaluate(data, tmp_path / "plan" / "capacities.csv", samples=2)
    assert again.worst_case == pytest.approx(result.objective)
    costs = again.tables["service"][["delivery_cost", "site_cost"]].to_numpy().sum()
    assert (costs, again.tables["use"]["full"][1]) == (pytest.approx(again.mean), 0)


def test_a_sweep_compares_no_cost_with_a_profit():
    with pytest.raises(InputError, match="a cost and a profit, which cannot be compared"):
        hedgehaul.sweep(towns(price=9), "objective", ["cost", "profit"])


@pytest.mark.parametrize("place", [(0, 0), (-50.7, 8.9), (50.7, -108.9)])
def test_a_place_far_from_all_others_is_told(place, cases):
    data = hedgehaul.load(cases / "extensions" / "location-coordinates.json")
    customers = data.tables["customers"].copy()
    customers.loc[1, ["latitude", "longitude"]] = place
    (told,) = from_dataset(replace(data, tables=data.tables | {"customers": customers})).notes
    assert "far from all other places" in told and "C2 at" in told


@pytest.mark.parametrize("fixed", [30, 1e6, 1e14])
def test_a_forced_loss_is_the_least_one(fixed):
    changes = {"facilities": {"fixed_cost": [3 * fixed, 2 * fixed]}, "min_facilities": 1}
    result = hedgehaul.solve(towns(objective="profit", price=4.5, **changes), gap=0, samples=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(20 - 2 * fixed))


def test_a_method_that_knows_no_site_rules_is_skipped(tmp_path):
    (tmp_path / "old.py").write_text(
        "from hedgehaul.plugin import Method, Outcome\n"
        "METHOD = Method('Nothing pays.', lambda *_: Outcome('optimal', 0, 0, 0))\n"
    )
    result = hedgehaul.solve(towns(facilities={"existing_capacity": 5}), tmp_path / "old.py")
    assert result.status == "skipped" and "cost, existing_capacity" in result.message


def test_a_lane_of_a_product_outranks_one_for_all_which_outranks_the_coordinates():
    data = towns(
        facilities={"latitude": [0, 0], "longitude": [0, 3]},
        demand={"customer": ["Alby", "Alby"], "product": ["ale", "stout"]},
        lanes={"facility": "North", "customer": "Alby", "cost": [7, 5], "product": ["ale", None]},
        customers=pd.DataFrame({"customer": ["Alby"], "latitude": [0], "longitude": [2]}),
        cost_per_km=0.5,
        circuity=1.2,
    )
    degree = 6371 * math.pi / 180

    def costs(**settings):
        return from_dataset(hedgehaul.load(data | settings)).instance.lane_cost

    assert describe(from_dataset(hedgehaul.load(data)).instance)["lanes"] == 2
    assert costs() == pytest.approx(np.array([[7, 5], [0.6 * degree] * 2]))
    assert costs(max_km=1.1 * degree).tolist() == [[7, 5], [np.inf] * 2]


def test_the_example_of_the_docs_runs_and_has_the_plan_that_they_give(tmp_path, monkeypatch):
    page = (ROOT / "docs/problems/location.md").read_text("utf-8")
    section = page.split("## An example")[1].split("\n## ")[0]
    monkeypatch.chdir(tmp_path)
    Path("plants").mkdir()
    for file, text in re.findall(r"(?:`([\w./]+)`[:.]\n\n)?```\w+\n(.*?)```", section, re.DOTALL):
        if file:
            Path(file).write_text(text)
        for _, *words in map(str.split, [] if file else text.splitlines()):
            assert main(words + ["--samples", "20"] * (words[0] != "decide")) == 0, words
    assert pd.read_csv("plants-plan/capacities.csv")["capacity"].tolist() == [500, 0, 650]
    assert "keeps Leeds at 500 units and opens Dover with 650" in section
    marked = (
        "customer;latitude;longitude\nLondon;51,51°N;0,13°W\nYork;53.960;-1.080\nExeter;51°N;3°W"
    )
    Path("plants/customers.csv").write_text(marked, "utf-8")
    assert hedgehaul.load("plants").tables["customers"]["longitude"].tolist() == [-0.13, -1.08, -3]


def test_the_list_of_methods_names_both_objectives(capsys):
    assert main(["methods", "location"]) == 0
    listed = " ".join(capsys.readouterr().out.split())
    assert "for the greatest worst-case profit or the least worst-case cost" in listed


def placed(latitude, longitude):
    place = {"customer": ["Alby"], "latitude": [latitude], "longitude": [longitude]}
    customers = hedgehaul.load(towns(customers=pd.DataFrame(place))).tables["customers"]
    return customers.loc[0, ["latitude", "longitude"]].tolist()


@pytest.mark.parametrize(
    ("latitude", "longitude", "degrees"),
    [
        ("51.3°N", "2.6° W", (51.3, -2.6)),
        ("s 33,925", "E18,424", (-33.925, 18.424)),
        ("−33.9º", "+151.2°", (-33.9, 151.2)),
        ("51°18′N", "-0°07.5'", (51.3, -0.125)),
        ("51° 18' 36\" N", "2 36 18 W", (51.31, -2.605)),
        ("51,345", "1e1", (51.345, 10)),
    ],
)
def test_coordinates_are_read_as_maps_write_them(latitude, longitude, degrees):
    assert placed(latitude, longitude) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("latitude", "cause"),
    [
        ("2.6°W", "is no latitude; are latitude and longitude swapped"),
        ("-33.9°S", "has both a sign and the letter S"),
        ("51°75'N", "is no angle"),
        ("51.5°18'N", "is no angle"),
        ("51.3°N 2.6°W", "is not a number"),
    ],
)
def test_a_coordinate_that_could_be_misread_is_refused(latitude, cause):
    with pytest.raises(InputError, match=f"row 1, latitude: .* {cause}"):
        placed(latitude, 0)


def test_the_map_keeps_distances_across_the_date_line_and_far_north():
    places = np.array([[65, 178], [66, -177], [62, -179.5], [68, 175.0]])
    on_map = np.linalg.norm(projected(places)[:, None] - projected(places), axis=2)
    assert on_map == pytest.approx(kilometres(places[:, None], places), rel=2e-3)
    assert projected(places)[1, 0] > projected(places)[0, 0]


def swapped(table, rows=slice(None)):
    changed = table.copy()
    changed.loc[rows, ["latitude", "longitude"]] = table.loc[rows, ["longitude", "latitude"]].values
    return changed


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("customers", lambda t: swapped(t, [2]), "row 3, latitude: .* look swapped: C3"),
        ("facilities", lambda t: swapped(t, [0]), "row 1, latitude: .* look swapped: F1"),
        ("facilities", swapped, "look swapped, here or in customers"),
        ("customers", swapped, "look swapped, here or in customers"),
        ("customers", lambda t: t.assign(latitude=-122.4), "no latitude.* swapped"),
        ("customers", lambda t: t.assign(longitude=200), "200 is no longitude"),
        ("customers", lambda t: t.assign(longitude=None), "needs its longitude"),
        ("customers", lambda t: t[1:], "cost_per_km needs the latitude and longitude of C1"),
    ],
)
def test_a_swapped_impossible_or_missing_coordinate_is_refused(name, change, cause, cases):
    data = hedgehaul.load(cases / "extensions" / "location-coordinates.json")
    data = replace(data, tables=data.tables | {name: change(data.tables[name])})
    with pytest.raises(InputError, match=cause):
        from_dataset(data)
    if "look swapped" in cause:
        from_dataset(replace(data, scalars=data.scalars | {"check_coordinates": False}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"facilities": {"existing_capacity": 9, "max_capacity": 8}}, "above the max_capacity"),
        ({"min_facilities": 3}, "more than the 2 facilities"),
        ({"min_facilities": 2, "max_facilities": 1}, "above max_facilities"),
        ({"facilities": {"must_open": True}, "max_facilities": 1}, "2 that must open"),
        ({"objective": "profit"}, "set objective to cost"),
    ],
)
def test_rules_that_contradict_each_other_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        hedgehaul.load(towns(**changes))


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ({"customer": "Alby", "when": ["Q1", "Q2"]}, "customer 'Alby', and there.*'when = period'"),
        ({"period": ["Q1", None]}, "row 2, period: is blank, among labels such as 'Q1'"),
    ],
)
def test_a_period_that_is_blank_or_under_another_header_is_told_as_such(demand, cause):
    with pytest.raises(InputError, match=cause):
        hedgehaul.load(towns(demand=demand))


def test_a_study_that_sets_only_the_objective_adds_no_uncertainty():
    certain = hedgehaul.load(towns(objective="profit", price=9, budget=0, demand={"deviation": 0}))
    instance = from_dataset(augment(certain, Additions(objective="cost"), 0)).instance
    assert (instance.must_serve, instance.budget, instance.deviation.any()) == (True, 0, False)


def test_the_generator_makes_the_same_places_from_coordinates():
    plain = from_dataset(generate(Settings(), 3)).instance
    case = from_dataset(generate(Settings(objective="cost", coordinates=True), 3))
    assert (case.notes, case.instance.must_serve, len(case.data.tables["lanes"])) == ((), True, 0)
    assert case.instance.lane_cost == pytest.approx(plain.lane_cost, rel=0.1)
