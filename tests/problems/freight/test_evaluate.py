import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.risk import Risk
from hedgehaul.core.check import check
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.loading import load
from hedgehaul.core.method import Method, Options
from hedgehaul.core.run import evaluate_run, run_method
from hedgehaul.problems.freight import PROBLEM, decide, simulation
from hedgehaul.problems.freight import evaluate as evaluator
from hedgehaul.problems.freight.example import example
from hedgehaul.problems.freight.figures import draw_plan
from hedgehaul.problems.freight.schema import SITUATION
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError


@pytest.fixture(scope="module")
def best(irregular, solve):
    return solve(irregular.instance, "branch-and-sddp")


def test_components_and_tables_add_up(irregular, best, evaluate):
    result = evaluate(irregular.instance, best)
    assert (result.samples, result.half_width, result.confidence) == (12, 0.0, None)
    assert result.tables["costs"].cost.sum() == pytest.approx(result.mean)
    sites = result.tables["sites"].merge(irregular.data.tables["sites"], on="site")
    assert sites.stock @ sites.holding_cost == pytest.approx(result.metrics["holding_cost"])
    assert sites.backlog @ sites.backlog_cost == pytest.approx(result.metrics["backlog_cost"])
    moved = sites.groupby("role")[["contract", "spot"]].sum()
    assert moved.loc["supplier"].tolist() == pytest.approx(moved.loc["customer"].tolist())


def test_typed_contracts_get_their_best_policy(irregular, best, evaluate):
    typed = replace(
        best, policy={}, plan={"contracts": best.plan["contracts"][["bid", "capacity"]]}
    )
    assert evaluate(irregular.instance, typed).mean == pytest.approx(best.upper_bound, rel=1e-5)


def test_a_policy_for_other_contracts_is_not_used(irregular, best, expected, evaluate):
    none = replace(best, plan={"contracts": best.plan["contracts"].head(0)})
    cost = evaluate(irregular.instance, none).mean
    assert cost == pytest.approx(expected["freight-irregular"]["spot_only"], rel=1e-5)


def test_contracts_that_are_not_on_offer_are_refused(irregular, best, evaluate):
    plan = {"contracts": pd.DataFrame({"bid": ["B1", "B99"], "capacity": [3.0, 1.0]})}
    with pytest.raises(InfeasiblePlan, match=r"B1 offers a capacity of 8 to 14, not 3.*no bid B99"):
        evaluate(irregular.instance, replace(best, plan=plan))


@pytest.mark.parametrize(
    ("market", "amount", "message"),
    [(True, 99, "not within 0 to"), (False, 999, "ships more than it has"), (False, -1, "within")],
)
def test_impossible_loads_are_refused(market, amount, message, irregular, best, evaluate):
    loads = best.policy["loads_0"].copy()
    loads[0, np.flatnonzero(irregular.instance.departures[0].is_contract == market)[0]] = amount
    with pytest.raises(InfeasiblePlan, match=message):
        evaluate(irregular.instance, replace(best, policy=best.policy | {"loads_0": loads}))


def _even(case):
    stages = case.instance.stages
    even = [
        replace(s, probabilities=np.full(len(s.scenarios), 1 / len(s.scenarios))) for s in stages
    ]
    return replace(case.instance, stages=tuple(even))


def test_sampling_agrees_with_the_whole_tree(random_case, solve, evaluate, monkeypatch):
    instance = _even(random_case(5, [2] * 5, 4))
    outcome = solve(instance, "myopic")
    exact = evaluate(instance, outcome)
    monkeypatch.setattr(evaluator, "WHOLE_TREE", 0)
    monkeypatch.setattr(simulation, "_BATCH", 100)
    sampled = evaluate(instance, outcome, 300)
    assert (exact.samples, sampled.samples, sampled.confidence) == (1024, 300, 0.95)
    assert sampled.half_width == pytest.approx(1.968 * sampled.draws.std(ddof=1) / 300**0.5, 1e-3)
    assert exact.mean < sampled.bound < exact.mean + 3 * sampled.half_width
    assert abs(sampled.mean - exact.mean) < sampled.half_width
    assert np.array_equal(evaluate(instance, outcome, 300, threads=2).draws, sampled.draws)
    assert evaluate(instance, outcome, 300, seed=1).mean != sampled.mean
    assert evaluate(instance, outcome, 5).bound is None


def test_a_sample_that_would_pass_the_time_limit_is_drawn_smaller(random_case, solve, evaluate):
    instance = _even(random_case(5, [1] * 7, 4))
    outcome = replace(solve(instance, "myopic"), policy={})
    result = evaluate(instance, outcome, 10_000, time_limit=0)
    assert result.samples == 30
    assert "cut short the training" in result.message and "30 of 10,000 paths" in result.message


def _verdict(case, outcome, **settings):
    method = Method("Says what it is told to.", lambda *_: outcome)
    solved = run_method(PROBLEM, method, case.instance, Options(), Context(), "plugin.py")
    return check(PROBLEM, solved, evaluate_run(case, solved, 100, None, Context(**settings)))


@pytest.mark.parametrize("with_policy", [True, False])
@pytest.mark.parametrize(("factor", "side"), [(0.99, "upper"), (1.01, "lower")])
def test_a_false_bound_is_refuted(factor, side, with_policy, irregular, best):
    claim = factor * best.upper_bound
    policy = best.policy if with_policy else {}
    verdict = _verdict(
        irregular, replace(best, lower_bound=claim, upper_bound=claim, policy=policy)
    )
    assert (verdict.status, verdict.refuted) == ("feasible", (side,))


def test_an_untrained_policy_refutes_no_true_bound(irregular, best):
    verdict = _verdict(irregular, replace(best, policy={}), time_limit=0)
    assert (verdict.status, verdict.refuted) == ("optimal", ())


def test_contracts_alone_are_evaluated_under_the_runs_risk(random_case, solve):
    case = random_case(3)
    outcome = solve(case.instance, "extensive", risk_weight=0.5, risk_level=0.7)
    verdict = _verdict(case, replace(outcome, policy={}))
    assert (verdict.status, verdict.refuted) == ("optimal", ())


def _decide(
    case, outcome, stage, stock, transit, volumes, spent=None, solver="highs", scenario=None
):
    tables = {
        "stock": pd.DataFrame(stock.items(), columns=["site", "quantity"]),
        "in_transit": pd.DataFrame(transit, columns=["site", "period", "quantity"]),
        "volumes": volumes,
    }
    scalars = {"stage": stage, "cost_so_far": spent, "scenario": scenario}
    situation = conform(Dataset("freight", scalars, tables), SITUATION, case.data)
    return decide.decide(case.instance, outcome.plan, outcome.policy, situation, Context(solver))


def _following_decide(case, outcome, solver):
    """Each path's cost and probability, worked out from the tables that `decide` returns."""
    tables = case.data.tables
    sites = tables["sites"].set_index("site")
    spot = tables["lanes"].set_index(["origin", "destination"]).spot_rate
    variable = tables["bids"].set_index("bid").variable_cost

    quotes = tables["spot_rates"].set_index(["scenario", "origin", "destination", "period"]).rate

    def paths(number, stock, transit, spent, chance, previous=None):
        if number == len(tables["stages"]):
            yield outcome.plan["contracts"].cost.sum() + spent, chance
            return
        stage = tables["stages"].iloc[number]
        own = tables["transitions"].query("stage == @stage.stage and previous == @previous")
        own = own if len(own) else tables["scenarios"].query("stage == @stage.stage")
        for scenario in own.itertuples():
            name = scenario.scenario
            volumes = tables["volumes"][tables["volumes"].scenario == scenario.scenario]
            volumes = volumes[volumes.period.between(stage.first_period, stage.last_period)]
            now = stage.stage, stock, transit, volumes, spent
            answer = _decide(case, outcome, *now, solver, name if len(quotes) else None)
            held, sent = answer["stock"], list(answer["shipments"].itertuples())
            cost = held.stock @ sites.holding_cost[held.site].to_numpy()
            cost += held.backlog @ sites.backlog_cost[held.site].to_numpy()
            for s in sent:
                ends = s.origin, s.destination
                rate = quotes.get((name, *ends, s.period), spot[ends])
                cost += s.quantity * (rate if s.market == "spot" else variable[s.bid])
            end = held[held.period == stage.last_period].set_index("site")
            net = end.stock + end.backlog * np.where(sites.role[end.index] == "supplier", 1, -1)
            cargo = transit + [(s.destination, s.arrival, s.quantity) for s in sent]
            later = [c for c in cargo if c[1] > stage.last_period]
            yield from paths(
                number + 1, net.to_dict(), later, spent + cost, chance * scenario.probability, name
            )

    return np.transpose(list(paths(0, sites.initial_stock.to_dict(), [], 0.0, 1.0)))


def test_following_decide_costs_the_proved_bound(cases, solve):
    """Every situation is a node of the tree, so no solver has a say."""
    case = load(cases / "extremes" / "freight-decide.json")
    outcome = solve(case.instance, "branch-and-sddp", Context())
    costs, chances = _following_decide(case, outcome, "highs")
    assert costs @ chances == pytest.approx(outcome.upper_bound, rel=1e-9)
    assert outcome.upper_bound == pytest.approx(555.875, rel=1e-4)


def test_following_decide_under_risk_costs_the_optimum(random_case, reference, solve):
    case = random_case(4, [2, 1, 3], 2)
    outcome = solve(case.instance, "extensive", risk_weight=1, risk_level=0.5)
    cost = Risk(1, 0.5).of(*_following_decide(case, outcome, "highs"))
    assert cost == pytest.approx(reference(case.data, 1, 0.5), rel=1e-6)


@pytest.mark.parametrize("without", ["cuts", "loads"])
def test_following_decide_in_a_moving_market_costs_the_optimum(without, moving, reference, solve):
    outcome = solve(moving.instance, "branch-and-sddp")
    policy = {key: array for key, array in outcome.policy.items() if not key.startswith(without)}
    costs, chances = _following_decide(moving, replace(outcome, policy=policy), "highs")
    assert costs @ chances == pytest.approx(
        reference(moving.data), rel=1e-6 if without == "cuts" else 1e-4
    )


def test_ties_are_broken_alike_in_decide_and_the_evaluation(solver, random_case, solve, evaluate):
    case = random_case(4, [2, 3], 2)
    outcome = solve(case.instance, "myopic")
    costs, _ = _following_decide(case, outcome, solver)
    assert costs == pytest.approx(evaluate(case.instance, outcome).draws, rel=1e-9)


@pytest.mark.parametrize("solver", ["cplex", "gurobi"], indirect=True)
def test_myopic_chooses_alike_among_equal_contracts(solver, edited, solve, evaluate):
    """Each bid has a twin that leaves a period later, and with free stock many plans tie."""

    def twins(table):
        twin = table.assign(bid=table.bid + "'")
        return pd.concat(
            [table, twin.assign(period=twin.period % 9 + 1) if "period" in twin else twin]
        )

    instance = edited(
        sites=lambda sites: sites.assign(holding_cost=0, capacity=200), bids=twins, shipments=twins
    ).instance
    first, second = (
        solve(instance, "myopic", Context(s, seed=k)) for k, s in enumerate(("highs", solver))
    )
    cost = evaluate(instance, first).mean
    assert evaluate(instance, second, solver=solver).mean == pytest.approx(cost, rel=1e-7)


def test_the_documented_situation_is_answered(monkeypatch):
    page = (Path(__file__).parents[3] / "docs/problems/freight.md").read_text(encoding="utf-8")
    result, decide, names = hedgehaul.solve(example(), "myopic", samples=0), hedgehaul.decide, {}
    monkeypatch.setattr(hedgehaul, "decide", lambda _, situation: decide(result, situation))
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    for name, table in names["answer"].items():
        row = re.findall(rf"^\| `{name}` \|.*", page, re.MULTILINE)[-1]
        assert len(table) and all(f"`{column}`" in row for column in table)


def test_deciding_copes_with_an_overfull_customer(irregular, best, caplog):
    stock = {"Near": 50, "Far": 50, "North": 45, "South": 0}
    volumes = pd.DataFrame({"site": ["South"], "period": [5], "quantity": [30]})
    answer = _decide(irregular, best, "2", stock, [("North", 5, 200)], volumes)
    assert set(answer["shipments"].destination) == {"South"}
    assert "North passes its capacity" in caplog.text
    assert "North: no row in volumes" in caplog.text and "South: no row" not in caplog.text


def test_a_bad_situation_gets_all_its_faults(irregular, best):
    volumes = pd.DataFrame({"site": ["South"], "period": [1], "quantity": [30]})
    with pytest.raises(InputError) as caught:
        _decide(irregular, best, "2", {"Near": -1, "Far": 0}, [("North", 9, 1)], volumes)
    places = [(fault.table, fault.row) for fault in caught.value.faults]
    assert places == [("stock", None), ("stock", 0), ("volumes", 0), ("in_transit", 0)]


@pytest.mark.parametrize(
    ("stage", "site", "period", "message"),
    [
        ("2", "North", 3, "is past"),
        ("2", "North", 9, "the nearest in which it can is 7"),
        ("2", "Far", 4, "Far is a supplier"),
        ("1", "North", 2, "when the first stage starts"),
    ],
)
def test_cargo_that_cannot_be_under_way_is_told_why(stage, site, period, message, irregular, best):
    stock = dict.fromkeys(irregular.instance.sites.names, 0)
    volumes = pd.DataFrame({"site": ["South"], "period": 3 + (stage == "2"), "quantity": 30})
    with pytest.raises(InputError, match=message):
        _decide(irregular, best, stage, stock, [(site, period, 1)], volumes)


def test_the_calendar_shows_each_contracted_departure(irregular, best):
    mesh = draw_plan(irregular.instance, best.plan).axes[0].collections[0]
    table = best.plan["contracts"]
    assert mesh.get_array().sum() == pytest.approx(table.capacity @ table.shipments)


def test_an_overfull_store_gets_no_more_than_fits_later(irregular, best):
    stock = {"Near": 90, "Far": 0, "North": 70, "South": 45}
    volumes = pd.DataFrame({"site": "North", "period": [1, 2, 3], "quantity": 10})
    north = _decide(irregular, best, "1", stock, [], volumes)["stock"].query("site == 'North'")
    assert north.stock.tolist()[:2] == pytest.approx([60, 50])
    assert north.stock.iloc[2] <= 45 + 1e-6


def test_a_vast_supplier_does_not_loosen_the_checks(edited, solve, evaluate):
    instance = edited(
        sites=lambda sites: sites.assign(initial_stock=[1e9, 20, 25, 25], holding_cost=0)
    ).instance
    outcome = solve(instance, "extensive")
    loads = outcome.policy["loads_0"] - 1
    with pytest.raises(InfeasiblePlan):
        evaluate(instance, replace(outcome, policy=outcome.policy | {"loads_0": loads}))


@pytest.mark.parametrize(
    ("file", "without", "value"),
    [
        ("rule", "cuts", 1269.938),
        ("rule", "loads", 1269.938),
        ("s2-rule", "loads", 1269.938),
        ("risk-rule", "cuts", 1306.7984486),
        ("risk-rule", "loads", 1306.7984486),
    ],
)
def test_a_policy_stored_in_format_1_still_works(file, without, value, irregular, best, evaluate):
    """Its arrays follow the order of the state and of the departures, which must not change."""
    with np.load(Path(__file__).parent / "format1" / f"irregular-{file}.npz") as stored:
        policy = {key: stored[key] for key in stored if not key.startswith(without)}
    names = irregular.instance.bids.names
    plan = {"contracts": pd.DataFrame({"bid": names, "capacity": policy["design"][: len(names)]})}
    criterion = "risk-adjusted cost (0.5 on the CVaR at 0.7)" if "risk" in policy else None
    outcome = replace(best, plan=plan, policy=policy, criterion=criterion)
    # With no time, a policy that was not read could not be trained in its place.
    result = evaluate(irregular.instance, outcome, time_limit=0)
    assert result.bound == pytest.approx(value, rel=1e-4)
