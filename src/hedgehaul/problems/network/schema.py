"""The tables of a network instance and of its plan."""

from hedgehaul.problems.network.data import TARGET_MARGIN
from hedgehaul.tables.schema import Column, Schema, Table, amount

_TERMINALS = ("arcs.origin", "arcs.destination")
_FROM, _TO = ("from", "source"), ("to", "target")
_MODE = ("service", "carrier", "transport", "vehicle type")
_DEVIATION = ("delay", "variation", "variability", "uncertainty", "spread", "buffer")

SCHEMA = Schema(
    "network",
    scalars=(
        Column(
            "budget",
            "integer",
            "How many departures may run slow or fast at once. Blank: 5 % of the shipments.",
            required=False,
            minimum=0,
        ),
        Column(
            "target",
            "number",
            "The total cost that method rs tries to hold. Blank: set by target_margin.",
            required=False,
        ),
        Column(
            "target_margin",
            "number",
            "Where target is blank, its share above the nominal optimum: 0.05 is 5 %.",
            required=False,
            default=TARGET_MARGIN,
            minimum=0,
            share=True,
        ),
    ),
    tables=(
        Table(
            "arcs",
            "The one-way connections that vehicles can run.",
            (
                Column("origin", "name", "The terminal that the arc leaves.", aliases=_FROM),
                Column("destination", "name", "The terminal that it reaches.", aliases=_TO),
                Column(
                    "mode",
                    "name",
                    "Tells apart several arcs between the same terminals, such as road and air.",
                    required=False,
                    aliases=_MODE,
                ),
                amount("unit_cost", "Cost of each unit carried."),
                amount("fixed_cost", "Cost of each vehicle sent."),
                Column("capacity", "number", "Units that one vehicle holds: more than 0."),
                Column(
                    "travel_time",
                    "number",
                    "The usual travel time, in the unit of release and due: more than 0.",
                    time="duration",
                    aliases=("transit time", "lead time", "duration"),
                ),
                amount(
                    "deviation",
                    "How much longer or shorter a trip can be: at most travel_time.",
                    False,
                    time="duration",
                    share_of="travel_time",
                    aliases=_DEVIATION,
                ),
            ),
            key=("origin", "destination", "mode"),
            matrix=("origin", "destination", "travel_time"),
        ),
        Table(
            "commodities",
            "The shipments. Each travels whole, along one path.",
            (
                Column("commodity", "name", "The shipment's name."),
                Column(
                    "origin",
                    "name",
                    "The terminal where it starts.",
                    spelt_as=_TERMINALS,
                    aliases=_FROM,
                ),
                Column(
                    "destination",
                    "name",
                    "The terminal where it is due.",
                    spelt_as=_TERMINALS,
                    aliases=_TO,
                ),
                amount("quantity", "Its size, in the units of capacity."),
                Column(
                    "release",
                    "number",
                    "The time from which it can leave.",
                    time="moment",
                    aliases=("ready", "available", "earliest", "pickup"),
                ),
                Column(
                    "due",
                    "number",
                    "The time by which it must arrive when no trip is slow. Blank: no deadline.",
                    required=False,
                    time="moment",
                    aliases=("deadline", "latest", "deliver by", "delivery"),
                ),
                amount(
                    "holding_cost",
                    "Cost of one unit waiting for one unit of time.",
                    False,
                    time="rate",
                    aliases=("storage", "waiting", "inventory", "carrying"),
                ),
                amount(
                    "delay_penalty",
                    "Cost of the shipment being a unit of time late.",
                    False,
                    time="rate",
                    aliases=("penalty", "late", "lateness", "tardiness", "delay cost"),
                ),
            ),
            key=("commodity",),
        ),
    ),
)

PLAN = Schema(
    "network",
    scalars=(),
    tables=(
        Table(
            "legs",
            "One row for each arc of each commodity's path.",
            (
                Column("commodity", "name", "The shipment.", spelt_as=("commodities.commodity",)),
                Column("origin", "name", "The terminal that it leaves.", spelt_as=_TERMINALS),
                Column(
                    "destination", "name", "The next terminal on its path.", spelt_as=_TERMINALS
                ),
                Column(
                    "mode",
                    "name",
                    "The arc's mode. It may be blank where only one arc joins the terminals.",
                    required=False,
                    spelt_as=("arcs.mode",),
                    aliases=_MODE,
                ),
                Column(
                    "dispatch",
                    "name",
                    "Rows of one arc with the same label leave together. Blank: it goes alone.",
                    required=False,
                ),
            ),
            key=("commodity", "origin"),
        ),
        Table(
            "dispatches",
            "The timetable that follows from the legs. It is not read when a plan is evaluated.",
            (
                Column("dispatch", "name", "The label used in legs.", required=False),
                Column("origin", "name", "The terminal that it leaves.", required=False),
                Column("destination", "name", "The terminal that it reaches.", required=False),
                Column("mode", "name", "The arc's mode, if it has one.", required=False),
                Column(
                    "departure",
                    "number",
                    "When it leaves if no trip is slow.",
                    False,
                    time="moment",
                ),
                Column("arrival", "number", "When it then arrives.", False, time="moment"),
                Column("load", "number", "Units on board.", required=False),
                Column("vehicles", "integer", "Vehicles needed.", required=False),
            ),
            required=False,
        ),
    ),
)
