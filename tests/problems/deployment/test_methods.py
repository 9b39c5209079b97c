import os
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import logsumexp

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import load
from hedgehaul.core.method import Skipped
from hedgehaul.problems.deployment import PROBLEM, column_generation, packing, search
from hedgehaul.problems.deployment.lagrangian import lagrangian
from hedgehaul.problems.deployment.methods import exact
from hedgehaul.problems.deployment.smoothing import SmoothedDual

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 9))
PLANNERS = ["rounding", "rounding-plus", "exact"]
ONE_STAGE = [*PLANNERS, "relaxation"]


@pytest.mark.parametrize("case", ["deployment-triangle", "deployment-fractional"])
def test_the_reference_values_are_met(case, cases, expected, solver, solve):
    instance, known = load(cases / f"{case}.json").instance, expected[case]
    found = {name: solve(instance, name, solver=solver) for name in ONE_STAGE}
    assert found["relaxation"].objective == approx(known["relaxation"])
    assert found["relaxation"].upper_bound == approx(known["relaxation"])
    assert (found["relaxation"].plan, found["relaxation"].lower_bound) == (None, None)
    assert found["rounding"].status == "feasible"
    assert known["relaxation"] / 4 <= found["rounding"].objective <= known["optimum"]
    for name in ("exact", "rounding-plus"):
        assert (found[name].status, found[name].objective) == ("optimal", approx(known["optimum"]))


@pytest.mark.parametrize("seed", range(DRAWS))
def test_plans_and_bounds_agree_with_an_independent_model(seed, ragged, oracle, solve, next_solver):
    loaded = ragged(seed, demands=20, crossing=seed % 3 == 0)
    truth = oracle(loaded.data)
    optimum = truth.optimum(integer=True)
    found = {name: solve(loaded.instance, name, solver=next_solver, gap=0) for name in ONE_STAGE}
    assert found["relaxation"].objective == approx(truth.optimum(integer=False))
    assert found["exact"].objective == approx(optimum)
    assert found["rounding-plus"].objective >= found["rounding"].objective
    for name in PLANNERS:
        assert found[name].lower_bound == approx(truth.value(found[name].plan))
    assert all(each.upper_bound >= optimum * (1 - 1e-9) for each in found.values())


@pytest.mark.parametrize("seed", range(DRAWS // 4))
def test_column_generation_reaches_the_whole_relaxation(seed, ragged, generated, oracle, solve):
    loaded = ragged(seed, demands=260) if seed % 2 else generated(seed, demands=150, tightness=1.5)
    instance = loaded.instance
    found = solve(instance, "relaxation")
    assert found.details["lp_columns"] < instance.dock_count + len(instance.sources.item)
    assert found.status == "optimal"
    assert found.objective == approx(oracle(loaded.data).optimum(integer=False))
    assert found.upper_bound == approx(found.objective)


def test_pricing_brings_in_what_a_poor_estimate_left_out(generated, oracle, solve, monkeypatch):
    monkeypatch.setattr("hedgehaul.problems.deployment.smoothing._DRAWS", 0)
    loaded = generated(demands=150)
    found = solve(loaded.instance, "relaxation")
    assert found.details["lp_rounds"] > 2
    assert found.objective == approx(oracle(loaded.data).optimum(integer=False))


def test_any_duals_give_the_lagrangian_bound(ragged, oracle):
    loaded = ragged(1)
    instance, truth = loaded.instance, oracle(loaded.data)
    duals = np.random.default_rng(0).uniform(0, 0.2, len(instance.capacity))
    duals *= instance.typical_value
    keys = truth.resources
    dual = dict(zip(keys, duals, strict=True))
    margins = dict.fromkeys(instance.demands, 0.0)
    for choice, value in truth.values.items():
        margin = value - sum(dual.get(each, 0) for each in truth.takes(*choice))
        margins[choice[0]] = max(margins[choice[0]], margin)
    paid = sum(dual[key] * truth.limits[key] for key in keys)
    assert lagrangian(instance, duals).bound == approx(sum(margins.values()) + paid)


def test_parts_gain_on_a_fractional_instance_and_repeat_for_a_seed(
    generated, oracle, solve, monkeypatch
):
    loaded = generated(1, family="fractional", demands=45)
    options = {"part_size": 10, "largest_part": 20}
    monkeypatch.setattr(search, "MOST_LISTED", 0)  # As in a large instance, parts alone must gain.
    rounded = solve(loaded.instance, "rounding")
    plus, again = (solve(loaded.instance, "rounding-plus", options) for _ in range(2))
    assert rounded.objective == plus.details["rounded_value"] < plus.objective
    assert plus.details["parts"] and plus.details["refilled_value"] < plus.objective
    assert plus.objective == approx(oracle(loaded.data).value(plus.plan))
    pd.testing.assert_frame_equal(plus.plan["schedule"], again.plan["schedule"])


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_parts_keep_every_limit_and_never_lose_value(seed, ragged, oracle, solve):
    loaded = ragged(seed, demands=40, crossing=True)
    found = solve(loaded.instance, "rounding-plus", {"part_size": 3, "largest_part": 12})
    assert found.objective == approx(oracle(loaded.data).value(found.plan))
    assert found.objective >= found.details["refilled_value"] >= found.details["rounded_value"]


@pytest.mark.parametrize("seed", range(4))
def test_a_bound_from_few_deployments_allows_for_the_rest(
    seed, generated, oracle, solve, monkeypatch
):
    core = packing.core
    monkeypatch.setattr(search, "core", lambda *given: core(*given[:3], 0, given[4]))
    loaded = generated(seed, family="fractional", demands=30, overlap=0.8)
    found = solve(loaded.instance, "rounding-plus", gap=0)
    assert (
        found.objective
        <= oracle(loaded.data).optimum(integer=True) + 1e-6
        <= found.upper_bound + 2e-6
    )


def test_the_refill_leaves_no_demand_that_fits_at_a_gain(ragged, generated, oracle, solve):
    gained = 0
    for seed in range(8):
        loaded = ragged(seed, demands=40) if seed % 2 else generated(seed, family="fractional")
        found, truth = (
            solve(loaded.instance, "rounding-plus", {"largest_part": 0}),
            oracle(loaded.data),
        )
        chosen = found.plan["schedule"].itertuples(index=False, name=None)
        use = Counter(each for deployment in chosen for each in truth.takes(*deployment))
        for choice, value in truth.values.items():
            assert value <= 0 or any(use[k] >= truth.limits[k] for k in truth.takes(*choice))
        gained += found.objective > found.details["rounded_value"]
    assert gained


@pytest.mark.parametrize("temperature", [0.1, 1e-5])
def test_the_smoothed_bound_is_exact_however_cold(temperature, ragged, oracle):
    loaded = ragged(2)
    instance, truth = loaded.instance, oracle(loaded.data)
    temperature *= instance.typical_value
    duals = np.random.default_rng(0).uniform(0, 0.2, len(instance.capacity))
    duals *= instance.typical_value
    keys = truth.resources
    takes = np.array([[key in truth.takes(*choice) for key in keys] for choice in truth.values])
    margins = (np.array(list(truth.values.values())) - takes @ duals) / temperature
    owner = np.array([choice[0] for choice in truth.values])
    surplus = {d: logsumexp([0, *margins[owner == d]]) for d in instance.demands}
    shares = np.exp(margins - [surplus[d] for d in owner])
    bound, unused = SmoothedDual(instance).evaluate(duals, temperature)
    assert bound == approx(temperature * sum(surplus.values()) + duals @ instance.capacity)
    assert unused == approx(instance.capacity - shares @ takes, abs=1e-6)


def test_the_trace_closes_in_on_the_optimum(generated):
    context, method = Context(), PROBLEM.method("rounding-plus")
    instance = generated(family="fractional", demands=90).instance
    found = method.solve(instance, method.options(part_size=20), context)
    lowers = [step.lower_bound for step in context.trace if step.lower_bound is not None]
    assert found.status == "optimal"
    assert lowers[0] < lowers[-1] == approx(found.objective)
    assert all(a.upper_bound >= b.upper_bound for a, b in pairwise(context.trace))
    assert context.trace[-1].upper_bound == approx(found.upper_bound)


@pytest.mark.parametrize("name", PLANNERS)
def test_with_no_time_there_is_still_a_plan_and_a_bound(name, generated, oracle, solve):
    loaded = generated(family="fractional")
    found, truth = solve(loaded.instance, name, time_limit=0), oracle(loaded.data)
    assert found.status == "limit"
    assert "guarantee" not in found.details
    assert 0 < found.objective == approx(truth.value(found.plan))
    assert found.upper_bound >= truth.optimum(integer=False)


def test_a_large_lp_is_not_begun_without_the_time_for_it(generated, oracle, solve, monkeypatch):
    monkeypatch.setattr(column_generation, "_MANY_DEMANDS", 1)
    monkeypatch.setattr(column_generation, "_LEAST_PRICINGS", 1e12)
    loaded = generated(demands=150)
    found = solve(loaded.instance, "rounding", time_limit=1000)
    assert (found.status, found.details["lp_rounds"]) == ("limit", 0)
    assert 0 < found.objective == approx(oracle(loaded.data).value(found.plan))


@pytest.mark.parametrize("name", ONE_STAGE)
@pytest.mark.parametrize("table", ["dock_costs", "demand_locations", "demand_suppliers"])
def test_demands_with_no_choice_stay_unmet(name, table, triangle, changed, solve):
    found = solve(changed(triangle, **{table: triangle.data.tables[table][:0]}).instance, name)
    assert (found.status, found.objective, found.upper_bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("name", ONE_STAGE)
@pytest.mark.parametrize(("stock", "value"), [(0, 0), (1e15, 2)])
def test_extreme_stocks_and_no_groups(name, stock, value, triangle, changed, solve, solver):
    tables = triangle.data.tables
    loaded = changed(
        triangle,
        suppliers=tables["suppliers"].assign(stock=stock),
        groups=tables["groups"][:0],
        throughput=tables["throughput"][:0],
    )
    found = solve(loaded.instance, name, solver=solver)
    assert (found.status, found.objective) == ("optimal", approx(value))
    assert found.upper_bound == approx(value)


def test_exact_declines_a_model_that_memory_would_not_hold(triangle, solve, monkeypatch):
    monkeypatch.setattr(exact, "MOST_DOCKS", 2)
    with pytest.raises(Skipped, match="use rounding-plus"):
        solve(triangle.instance, "exact")


@pytest.mark.parametrize("huge", [1e9, 1e13])
def test_a_prohibitive_cost_acts_as_a_missing_row(huge, ragged, changed, solve, solver):
    loaded = ragged(4, demands=30)
    tables = {name: loaded.data.tables[name] for name in ("dock_costs", "demand_suppliers")}
    huge *= loaded.instance.typical_value
    costly = {n: t.assign(cost=t["cost"].where(t.index % 4 > 0, huge)) for n, t in tables.items()}
    absent = {n: t[t.index % 4 > 0] for n, t in tables.items()}
    for name in ("relaxation", "rounding-plus", "exact"):
        found, truth = (
            solve(changed(loaded, **each).instance, name, solver=solver, gap=0)
            for each in (costly, absent)
        )
        assert (found.objective, found.upper_bound) == approx((truth.objective,) * 2)


@pytest.mark.parametrize("urgent", [1, 20])
def test_demands_that_must_be_met_do_not_hide_the_rest(urgent, ragged, changed, solve, solver):
    loaded = ragged(4, demands=30)
    demands, usual = loaded.data.tables["demands"], loaded.instance.typical_value

    def leftover(weight):
        extra = weight * usual * (demands.index < urgent)
        instance = changed(loaded, demands=demands.assign(unmet_cost=demands["unmet_cost"] + extra))
        found = solve(instance.instance, "exact", solver=solver, gap=0)
        assert found.upper_bound >= found.objective
        return found.objective % (weight * usual)

    assert leftover(1e7) == approx(leftover(1e3), rel=1e-5)


def test_the_descent_takes_one_thread_though_scipy_is_imported_late(cases):
    code = (
        "import hedgehaul.core.run, threadpoolctl\n"
        "from hedgehaul.problems.deployment import column_generation, smoothing\n"
        "threadpoolctl.threadpool_limits(2)\n"
        "seen, minimize = set(), smoothing.minimize\n"
        "def watched(*given, **named):\n"
        "    seen.update(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "    return minimize(*given, **named)\n"
        "smoothing.minimize, column_generation.FEW_COLUMNS = watched, 0\n"
        f"hedgehaul.solve({str(cases / 'deployment-triangle.json')!r}, 'relaxation')\n"
        "assert seen == {1}, seen"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
