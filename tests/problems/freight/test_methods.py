import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.pool import WorkerPool
from hedgehaul.algorithms.sddp.search import Search
from hedgehaul.core.loading import from_dataset
from hedgehaul.core.method import Skipped
from hedgehaul.problems.freight.formulation import formulate
from hedgehaul.problems.freight.methods import extensive
from hedgehaul.problems.freight.methods.decomposition import Decomposition
from hedgehaul.problems.freight.methods.lagrangian import Lagrangian
from hedgehaul.problems.freight.model import Form
from hedgehaul.solver.highs import HighsSession

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 2))
TIGHT = {"paths": 6, "patience": 5, "progress": 1e-7}


def test_the_reference_model_meets_the_independent_values(irregular, expected, reference):
    values = expected["freight-irregular"]
    assert reference(irregular.data) == pytest.approx(values["optimum"], rel=1e-6)
    assert reference(irregular.data, contracts=False) == pytest.approx(
        values["spot_only"], rel=1e-6
    )


@pytest.mark.parametrize("name", ["extensive", "branch-and-sddp"])
def test_exact_methods_prove_the_optimum(name, solver, irregular, expected, solve, evaluate):
    outcome = solve(irregular.instance, name, Context(solver, gap=1e-7))
    optimum = pytest.approx(expected["freight-irregular"]["optimum"], rel=1e-6)
    assert outcome.status == "optimal"
    assert outcome.lower_bound == optimum
    assert outcome.upper_bound == optimum
    assert evaluate(irregular.instance, outcome).mean == optimum


def test_spot_only_finds_its_optimum_and_claims_no_lower_bound(
    irregular, expected, solve, evaluate
):
    outcome = solve(irregular.instance, "spot-only")
    assert outcome.plan["contracts"].empty
    assert outcome.lower_bound is None
    cost = evaluate(irregular.instance, outcome).mean
    assert cost == pytest.approx(expected["freight-irregular"]["spot_only"], rel=1e-6)


@pytest.mark.parametrize(("name", "seed"), [("s0", 0), ("s1", 8), ("s2", 0), ("s3", 8)])
def test_every_variant_converges_on_a_small_tree(
    name, seed, random_case, reference, solve, evaluate
):
    case = random_case(seed)
    outcome = solve(case.instance, name, **TIGHT)
    optimum = pytest.approx(reference(case.data), rel=1e-6)
    assert outcome.lower_bound == optimum
    assert evaluate(case.instance, outcome).bound == optimum


def test_s3_runs_on_every_solver(solver, random_case, reference, solve):
    case = random_case(1)
    outcome = solve(case.instance, "s3", Context(solver, gap=1e-7), **TIGHT)
    assert outcome.lower_bound == pytest.approx(reference(case.data), rel=1e-6)


@pytest.mark.parametrize("seed", range(20, 20 + DRAWS))
def test_bounds_on_random_instances(seed, random_case, reference, solve, evaluate):
    case = random_case(seed)
    optimum = reference(case.data)
    for name in ("branch-and-sddp", "extensive"):
        outcome = solve(case.instance, name, Context(gap=1e-7, threads=1 + seed % 2))
        assert outcome.lower_bound == pytest.approx(optimum, rel=1e-6)
        assert evaluate(case.instance, outcome).mean == pytest.approx(optimum, rel=1e-6)
    myopic = solve(case.instance, "myopic")
    assert myopic.lower_bound - 1e-6 <= optimum <= evaluate(case.instance, myopic).bound + 1e-6


@pytest.mark.parametrize("seed", range(DRAWS))
def test_any_multipliers_give_a_lower_bound(seed, random_case, reference):
    case = random_case(seed)
    instance, random = case.instance, np.random.default_rng(seed)
    suppliers = instance.sites.is_supplier.sum()
    shapes = [(len(s.scenarios), suppliers * len(s.periods)) for s in instance.stages]
    lagrangian = Lagrangian(instance, [random.uniform(-0.5, 0.5, shape) for shape in shapes])
    bound = lagrangian.constant
    for customer in np.flatnonzero(~instance.sites.is_supplier):
        alone = formulate(instance, Form(charge_ahead=True), customer=customer)
        search = Search(
            lagrangian.subproblem(customer, alone), Context(), np.zeros(len(alone.bids))
        )
        for _ in range(3):
            search.round(40, 1e-6)
        bound += search.bound
    assert -np.inf < bound <= reference(case.data) + 1e-6


def test_multipliers_lose_nothing_where_suppliers_never_run_out(edited, reference):
    def plenty(sites):
        sites.loc[sites.role == "supplier", ["initial_stock", "capacity"]] = 1000, 5000
        return sites

    case, context = edited(sites=plenty), Context()
    pool = WorkerPool(formulate(case.instance, Form(charge_ahead=True)).problem, context)
    nothing = np.zeros(len(case.instance.bids.names))
    pool.run([nothing] * 10)
    *_, (bound, _) = Decomposition(case.instance, context).improve(pool, nothing, 1e-4)
    assert bound == pytest.approx(reference(case.data), rel=1e-6)


@pytest.mark.parametrize("name", ["branch-and-sddp", "extensive"])
@pytest.mark.parametrize(("seed", "weight"), [(3, 0.5), (13, 1.0)])
def test_risk_meets_an_independent_extensive_form(
    name, seed, weight, random_case, reference, solve, evaluate
):
    case = random_case(seed)
    optimum = reference(case.data, weight, 0.7)
    assert optimum > reference(case.data) + 1e-3
    outcome = solve(case.instance, name, risk_weight=weight, risk_level=0.7)
    assert "CVaR" in outcome.criterion
    assert outcome.lower_bound == pytest.approx(optimum, rel=1e-6)
    assert evaluate(case.instance, outcome).bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(("limit", "heuristics"), [(np.inf, None), (1e6, False)])
def test_extensive_starts_no_heuristic_that_would_outlast_its_time(
    limit, heuristics, random_case, reference, solve, monkeypatch
):
    asked, case = [], random_case(0)
    monkeypatch.setattr(extensive, "_SECONDS_PER_COLUMN", 1e6)
    monkeypatch.setattr(HighsSession, "configure", lambda _, **given: asked.append(given))
    outcome = solve(case.instance, "extensive", Context(time_limit=limit, gap=1e-7))
    assert [given["heuristics"] for given in asked] == [heuristics]
    assert outcome.upper_bound == pytest.approx(reference(case.data), rel=1e-6)


def test_extensive_refuses_a_large_tree_with_its_size(random_case, solve):
    with pytest.raises(Skipped, match=r"11,111,110 nodes.*branch-and-sddp"):
        solve(random_case(0, [1] * 7, 10).instance, "extensive")


@pytest.mark.parametrize("name", ["branch-and-sddp", "s1", "s3", "spot-only", "myopic"])
def test_a_run_with_no_time_still_gives_a_usable_plan(name, irregular, expected, solve, evaluate):
    outcome = solve(irregular.instance, name, Context(time_limit=0))
    optimum = expected["freight-irregular"]["optimum"]
    assert outcome.status == "limit"
    assert (outcome.lower_bound or 0) <= optimum <= evaluate(irregular.instance, outcome).bound


@pytest.mark.parametrize("reports", [1, 5, 15])
def test_an_interrupt_leaves_valid_bounds(reports, irregular, expected, solve, evaluate):
    seen, context = [], Context()

    def watch(progress):
        seen.append(progress)
        context.interrupted = len(seen) >= reports

    context.on_progress = watch
    outcome = solve(irregular.instance, "branch-and-sddp", context)
    optimum = expected["freight-irregular"]["optimum"]
    assert outcome.status == "limit"
    assert 0 < outcome.lower_bound <= optimum <= evaluate(irregular.instance, outcome).bound + 1e-6


def test_a_run_goes_on_from_its_checkpoint(irregular, solve, evaluate, tmp_path):
    path = tmp_path / "cuts.npz"
    first = solve(irregular.instance, "branch-and-sddp", Context(checkpoint=path))
    again = solve(irregular.instance, "branch-and-sddp", Context(checkpoint=path, time_limit=0))
    assert again.lower_bound == pytest.approx(first.lower_bound)
    assert evaluate(irregular.instance, again).mean == pytest.approx(first.upper_bound, rel=1e-3)


@pytest.mark.parametrize("damaged", [False, True])
def test_an_unusable_checkpoint_is_set_aside(damaged, random_case, reference, solve, tmp_path):
    path, case = tmp_path / "cuts.npz", random_case(1)
    solve(random_case(2).instance, "branch-and-sddp", Context(checkpoint=path))
    if damaged:
        path.write_bytes(path.read_bytes()[:200])
    before = path.read_bytes()
    outcome = solve(case.instance, "branch-and-sddp", Context(checkpoint=path, gap=1e-7))
    assert outcome.lower_bound == pytest.approx(reference(case.data), rel=1e-6)
    assert (tmp_path / "cuts.npz.unused1").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "quantity", "rate"),
    [("branch-and-sddp", 1e5, 1e3), ("extensive", 1, 1e-7), ("s3", 1e-4, 1e4)],
)
def test_the_users_units_change_nothing(
    name, quantity, rate, random_case, reference, solve, evaluate
):
    data = random_case(8).data
    factors = dict.fromkeys(
        ("initial_stock", "capacity", "min_capacity", "max_capacity", "quantity"), quantity
    ) | dict.fromkeys(("holding_cost", "backlog_cost", "spot_rate", "rate", "variable_cost"), rate)
    tables = {
        key: table.assign(**{c: table[c] * factors[c] for c in table if c in factors})
        for key, table in data.tables.items()
    }
    instance, context = from_dataset(replace(data, tables=tables)).instance, Context(gap=1e-7)
    outcome = solve(instance, name, context, **(TIGHT if name == "s3" else {}))
    optimum = pytest.approx(reference(data) * quantity * rate, rel=1e-6)
    assert outcome.lower_bound == optimum
    assert evaluate(instance, outcome).mean == optimum
    assert all(point.lower_bound == optimum for point in context.trace[-1:])


def test_capacities_that_stand_for_no_limit_give_no_false_bound(edited, solve, evaluate):
    def unlimited(sites):
        sites.loc[sites.role == "supplier", ["initial_stock", "holding_cost"]] = [(1e9, 0), (20, 0)]
        return sites.assign(capacity=1e12)

    instance = edited(sites=unlimited, bids=lambda bids: bids.assign(max_capacity=1e12)).instance
    tree, search = (solve(instance, name) for name in ("extensive", "branch-and-sddp"))
    for outcome in (tree, search):
        assert evaluate(instance, outcome).mean == pytest.approx(outcome.upper_bound, rel=1e-6)
    assert max(tree.lower_bound, search.lower_bound) <= search.upper_bound * (1 + 1e-6)


def test_a_risk_policy_evaluates_alike_from_its_cuts(random_case, solve, evaluate):
    instance = random_case(21).instance
    outcome = solve(instance, "branch-and-sddp", risk_weight=0.5, risk_level=0.7)
    cuts = {key: array for key, array in outcome.policy.items() if not key.startswith("loads")}
    bound = evaluate(instance, replace(outcome, policy=cuts)).bound
    assert bound == pytest.approx(outcome.upper_bound, rel=1e-3)


@pytest.mark.parametrize("gone", [("bids", "shipments"), ("bids", "shipments", "lanes")])
def test_an_instance_may_have_no_bids_or_lanes(gone, edited, reference, solve):
    case = edited(**dict.fromkeys(gone, lambda table: table.head(0)))
    outcome = solve(case.instance, "branch-and-sddp")
    assert outcome.upper_bound == pytest.approx(reference(case.data), rel=1e-6)


@pytest.mark.parametrize(("name", "optimum"), [("mean", 1269.938), ("risk", 1306.7984486)])
def test_a_checkpoint_made_in_other_units_still_works(
    name, optimum, irregular, solve, evaluate, tmp_path
):
    path = tmp_path / "cuts.npz"
    shutil.copy(Path(__file__).parent / "format1" / f"irregular-{name}-checkpoint.npz", path)
    options = {"risk_weight": 0.5, "risk_level": 0.7} if name == "risk" else {}
    for _ in range(2):
        context = Context(checkpoint=path, time_limit=0)
        outcome = solve(irregular.instance, "branch-and-sddp", context, **options)
        assert outcome.lower_bound == pytest.approx(optimum, rel=1e-6)
        assert evaluate(irregular.instance, outcome).bound == pytest.approx(optimum, rel=1e-3)
    assert outcome.policy["scaling"][:2].tolist() != [1 / 16, 1 / 16]
    assert [file.name for file in tmp_path.iterdir()] == ["cuts.npz"]
