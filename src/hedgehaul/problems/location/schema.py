"""The tables of a location instance and of its plan."""

from hedgehaul.tables.schema import Column, Schema, Table, amount

_POSITION = (
    Column("x", "number", "Easting, for the map only.", required=False, aliases=("easting",)),
    Column("y", "number", "Northing, for the map only.", required=False, aliases=("northing",)),
    Column(
        "latitude",
        "number",
        "Degrees north; south is negative, or marked as in 33.9°S.",
        required=False,
        aliases=("lat",),
        hemispheres="NS",
    ),
    Column(
        "longitude",
        "number",
        "Degrees east; west is negative, or marked as in 2.6°W.",
        required=False,
        aliases=("lon", "lng", "long"),
        hemispheres="EW",
    ),
)
_CUSTOMER = Column("customer", "name", "The customer.", references="demand.customer")
_PRODUCT = ("item", "sku", "article", "commodity")

SCHEMA = Schema(
    "location",
    scalars=(
        Column(
            "objective",
            "name",
            "The greatest profit, serving what pays, or the least cost of serving all demand.",
            required=False,
            default="profit",
            choices=("profit", "cost"),
        ),
        Column(
            "price",
            "number",
            "For a profit: the revenue from a unit delivered, unless its facility has its own.",
            required=False,
            minimum=0,
        ),
        Column(
            "budget",
            "number",
            "How many demands, over all customers and periods, may deviate in full at once.",
            minimum=0,
        ),
        Column(
            "shortage_cost",
            "number",
            "For a cost: what a unit not delivered costs. If blank, every unit must be delivered.",
            required=False,
            minimum=0,
        ),
        Column("min_facilities", "integer", "The fewest that may be open.", False, minimum=0),
        Column("max_facilities", "integer", "The most that may be open.", False, minimum=0),
        Column(
            "cost_per_km",
            "number",
            "The cost of carrying a unit 1 km. With it, the coordinates give every pair a lane.",
            required=False,
            minimum=0,
        ),
        Column(
            "circuity",
            "number",
            "The km travelled for each km of the great circle; 1 if blank.",
            required=False,
            minimum=1,
        ),
        Column(
            "max_km",
            "number",
            "The longest lane that the coordinates give, in km travelled.",
            required=False,
            minimum=0,
        ),
        Column(
            "check_coordinates",
            "boolean",
            "Set it to no if a remote place is wrongly refused as having swapped coordinates.",
            required=False,
        ),
    ),
    tables=(
        Table(
            "facilities",
            "The sites that may be opened.",
            (
                Column("facility", "name", "The site's name."),
                amount("fixed_cost", "Paid once if it opens."),
                amount("capacity_cost", "Paid once for a unit of capacity that is added."),
                amount("production_cost", "Paid for each unit made."),
                Column(
                    "max_capacity",
                    "number",
                    "The most it can be built to make in a period; blank for no limit.",
                    required=False,
                    minimum=0,
                    aliases=("limit", "maximum", "max size", "max output", "supply"),
                ),
                Column(
                    "existing_capacity",
                    "number",
                    "What it can make already, if it is open. It is part of max_capacity.",
                    required=False,
                    minimum=0,
                    aliases=("current capacity", "installed capacity"),
                ),
                Column(
                    "must_open",
                    "boolean",
                    "Whether it is open in every plan. It pays its fixed_cost.",
                    required=False,
                    aliases=("mandatory", "required", "keep open", "forced"),
                ),
                Column(
                    "price",
                    "number",
                    "Its own price, if any.",
                    required=False,
                    minimum=0,
                    aliases=("revenue",),
                ),
                *_POSITION,
            ),
            key=("facility",),
        ),
        Table(
            "lanes",
            "Who can deliver to whom. A lane that is not listed cannot be used, unless cost_per_km "
            "gives it: then a row replaces that lane's cost. Without cost_per_km it is needed.",
            (
                Column("facility", "name", "The origin.", references="facilities.facility"),
                _CUSTOMER,
                amount("cost", "The cost of delivering one unit."),
                Column(
                    "product",
                    "name",
                    "The product that it carries; blank for all that have no row of their own.",
                    required=False,
                    references="demand.product",
                    aliases=_PRODUCT,
                ),
            ),
            key=("facility", "customer", "product"),
            required=False,
            matrix=("facility", "customer", "cost"),
        ),
        Table(
            "demand",
            "Each demand lies within nominal ± deviation. A missing row is no demand.",
            (
                Column("customer", "name", "The customer's name."),
                Column(
                    "period",
                    "integer",
                    "The period.",
                    required=False,
                    default=1,
                    time="date",
                    aliases=("date", "week", "month", "quarter", "year", "season"),
                ),
                amount(
                    "nominal", "The forecast.", aliases=("forecast", "demand", "quantity", "mean")
                ),
                amount(
                    "deviation",
                    "The most it can be off, either way.",
                    share_of="nominal",
                    aliases=("error", "uncertainty", "spread", "variation"),
                ),
                Column(
                    "product",
                    "name",
                    "The product. All products share a facility's capacity, unit for unit.",
                    required=False,
                    aliases=_PRODUCT,
                ),
            ),
            key=("customer", "period", "product"),
            matrix=("customer", "period", "nominal"),
        ),
        Table(
            "customers",
            "Where the customers are, for the map and for cost_per_km.",
            (_CUSTOMER, *_POSITION),
            key=("customer",),
            required=False,
        ),
    ),
)

PLAN = Schema(
    "location",
    scalars=(),
    tables=(
        Table(
            "capacities",
            "What to build. A facility that has no capacity, or is not listed, stays closed.",
            (
                Column("facility", "name", "The site.", spelt_as=("facilities.facility",)),
                amount("capacity", "The most it can make in a period, with what it has already."),
                Column(
                    "open",
                    "boolean",
                    "Needed only to open a site with no capacity, as min_facilities may ask.",
                    required=False,
                ),
            ),
            key=("facility",),
        ),
    ),
)
