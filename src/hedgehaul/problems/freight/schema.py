"""The tables of a freight instance, of a plan, and of a situation in which to decide."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from hedgehaul.tables.schema import Column, Schema, Table, amount

_SITE = Column("site", "name", "A site of the table sites.", references="sites.site")
_ORIGIN = Column("origin", "name", "The supplier that ships.", references="sites.site")
_DESTINATION = Column("destination", "name", "The customer that receives.", references="sites.site")
_WHEN = ("date", "day", "week", "month")
_PERIOD = Column("period", "integer", "The period.", time="period", aliases=_WHEN)
_QUANTITY = amount(
    "quantity",
    "Supply at a supplier, demand at a customer.",
    aliases=("demand", "supply", "volume", "qty"),
)
_BY_PERIOD = ("site", "period", "quantity")
_SCENARIO = Column(
    "scenario", "name", "A scenario of the period's stage.", spelt_as=("scenarios.scenario",)
)
_SPOT_RATE = (
    _ORIGIN,
    _DESTINATION,
    Column("period", "integer", "The period in which cargo leaves.", time="period", aliases=_WHEN),
    amount("rate", "Cost of shipping a unit without a contract.", aliases=("spot rate", "price")),
)

SCHEMA = Schema(
    "freight",
    scalars=(
        Column(
            "scenarios_per_stage",
            "integer",
            "How many scenarios to make from forecast and history, if none are listed.",
            required=False,
            default=10,
            minimum=1,
            maximum=1000,
        ),
    ),
    tables=(
        Table(
            "sites",
            "Suppliers and customers.",
            (
                Column("site", "name", "Its name."),
                Column(
                    "role",
                    "name",
                    "Whether it ships or receives.",
                    choices=("supplier", "customer"),
                ),
                amount("initial_stock", "Stock at the start."),
                Column(
                    "capacity",
                    "number",
                    "The most that it can store. Blank: no limit.",
                    required=False,
                    minimum=0,
                    aliases=("storage", "max stock"),
                ),
                amount("holding_cost", "Cost of a unit in store for a period.", time="rate"),
                amount(
                    "backlog_cost",
                    "Cost of a unit of unmet demand, or of supply that does not fit, for a period.",
                    time="rate",
                ),
            ),
            key=("site",),
        ),
        Table(
            "lanes",
            "Where cargo can go. A lane that is not listed cannot be used.",
            (
                _ORIGIN,
                _DESTINATION,
                Column(
                    "transit_periods",
                    "integer",
                    "Periods under way; may be 0.",
                    minimum=0,
                    time="duration",
                    aliases=("transit", "lead time"),
                ),
                Column(
                    "spot_rate",
                    "number",
                    "Cost of shipping a unit without a contract. Blank: no spot market.",
                    required=False,
                    minimum=0,
                    aliases=("spot", "cost", "price", "tariff"),
                ),
            ),
            key=("origin", "destination"),
            matrix=("origin", "destination", "spot_rate"),
        ),
        Table(
            "stages",
            "Runs of periods. A stage's supply and demand become known when it starts.",
            (
                Column("stage", "name", "Its name."),
                Column("first_period", "integer", "Its first period.", time="period"),
                Column("last_period", "integer", "Its last period.", time="period"),
            ),
            key=("stage",),
        ),
        Table(
            "scenarios",
            "What may happen in each stage. Leave it empty to use forecast or history alone.",
            (
                Column("stage", "name", "A stage of the table stages.", references="stages.stage"),
                Column("scenario", "name", "Its name within the stage."),
                Column(
                    "probability",
                    "number",
                    "Its chance. Those of a stage sum to 1.",
                    minimum=0,
                    maximum=1,
                ),
            ),
            key=("stage", "scenario"),
            required=False,
        ),
        Table(
            "bids",
            "Carriers' offers of capacity on a schedule.",
            (
                Column("bid", "name", "Its name."),
                _ORIGIN,
                _DESTINATION,
                amount(
                    "min_capacity",
                    "The least capacity per shipment, if the bid is accepted.",
                    required=False,
                    aliases=("min", "minimum"),
                ),
                amount("max_capacity", "The most capacity per shipment."),
                amount("rate", "Price of a unit of capacity on one shipment, used or not."),
                amount("variable_cost", "Further cost of each unit that is loaded.", False),
            ),
            key=("bid",),
        ),
        Table(
            "shipments",
            "The departures of each bid.",
            (
                Column("bid", "name", "A bid of the table bids.", references="bids.bid"),
                Column(
                    "period",
                    "integer",
                    "The period in which it leaves.",
                    time="period",
                    aliases=_WHEN,
                ),
            ),
            key=("bid", "period"),
        ),
        Table(
            "volumes",
            "Supply and demand in each scenario. A missing row is zero.",
            (_SCENARIO, _SITE, _PERIOD, _QUANTITY),
            key=("scenario", "site", "period"),
            required=False,
            matrix=_BY_PERIOD,
        ),
        Table(
            "forecast",
            "In place of a site's volumes: what is expected, and how far it may be off.",
            (
                _SITE,
                _PERIOD,
                _QUANTITY,
                Column(
                    "spread",
                    "number",
                    "0.2 means anywhere within 20 % of the quantity.",
                    required=False,
                    default=0.0,
                    minimum=0,
                    maximum=1,
                    aliases=("deviation", "error", "uncertainty", "variation"),
                ),
            ),
            key=("site", "period"),
            required=False,
            matrix=_BY_PERIOD,
        ),
        Table(
            "history",
            "In place of a site's volumes: its past, of which each scenario replays a stretch.",
            (
                _SITE,
                Column(
                    "period",
                    "integer",
                    "A past period, in any numbering.",
                    time="past",
                    aliases=_WHEN,
                ),
                _QUANTITY,
            ),
            key=("site", "period"),
            required=False,
            matrix=_BY_PERIOD,
        ),
        Table(
            "spot_rates",
            "Spot rates that differ by scenario or period. A missing row is the lane's spot_rate.",
            (_SCENARIO, *_SPOT_RATE),
            key=("scenario", "origin", "destination", "period"),
            required=False,
        ),
        Table(
            "transitions",
            "Chances that depend on the stage before. A stage with no rows is independent.",
            (
                Column(
                    "stage",
                    "name",
                    "Any stage but the first. Blank: every such stage with no rows of its own.",
                    required=False,
                    references="stages.stage",
                ),
                Column(
                    "previous",
                    "name",
                    "A scenario of the stage before.",
                    spelt_as=("scenarios.scenario",),
                    aliases=("from", "previous scenario"),
                ),
                Column(
                    "scenario",
                    "name",
                    "A scenario of this stage.",
                    spelt_as=("scenarios.scenario",),
                ),
                Column(
                    "probability",
                    "number",
                    "Its chance after the previous one. These sum to 1, and a missing row is 0.",
                    minimum=0,
                    maximum=1,
                ),
            ),
            key=("stage", "previous", "scenario"),
            required=False,
            matrix=("previous", "scenario", "probability"),
        ),
    ),
)

PLAN = Schema(
    "freight",
    scalars=(),
    tables=(
        Table(
            "contracts",
            "The bids to accept. A bid that is not listed is declined.",
            (
                Column("bid", "name", "The bid.", references="bids.bid"),
                Column("origin", "name", "Its supplier, for the reader.", required=False),
                Column("destination", "name", "Its customer, for the reader.", required=False),
                amount("capacity", "The capacity to buy on each of its shipments."),
                Column("shipments", "integer", "Their number, for the reader.", required=False),
                Column("cost", "number", "Its whole price, for the reader.", required=False),
            ),
            key=("bid",),
        ),
    ),
)


SITUATION = Schema(
    "freight",
    scalars=(
        Column("stage", "name", "The stage that starts now.", spelt_as=("stages.stage",)),
        Column(
            "cost_so_far",
            "number",
            "The earlier stages' cost, without the contracts' price. Needed only under risk.",
            required=False,
            minimum=0,
        ),
        Column(
            "scenario",
            "name",
            "The scenario this stage is most like. Blank: the one with these volumes and rates.",
            required=False,
            spelt_as=("scenarios.scenario",),
        ),
    ),
    tables=(
        Table(
            "stock",
            "Stock at every site now.",
            (_SITE, Column("quantity", "number", "Negative for a customer's backlog.")),
            key=("site",),
        ),
        Table(
            "in_transit",
            "Cargo under way.",
            (
                Column("site", "name", "The customer that receives it.", references="sites.site"),
                Column("period", "integer", "The period in which it arrives.", time="period"),
                amount("quantity", "How much."),
            ),
            required=False,
        ),
        Table(
            "volumes",
            "This stage's supply and demand. A missing row is zero.",
            (_SITE, _PERIOD, _QUANTITY),
            key=("site", "period"),
        ),
        Table(
            "spot_rates",
            "This stage's spot rates. A missing row is the rate in the instance.",
            _SPOT_RATE,
            key=("origin", "destination", "period"),
            required=False,
        ),
    ),
)


def frames(rows: Mapping[str, Iterable[Sequence[object]]]) -> dict[str, pd.DataFrame]:
    """An instance's tables from rows that are in the order of the schema's columns."""
    return {
        table.name: pd.DataFrame(list(rows[table.name]), columns=[c.name for c in table.columns])
        for table in SCHEMA.tables
        if table.name in rows
    }
