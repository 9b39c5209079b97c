"""The tables of a two-stage program, and of its first stage's decisions."""

import math

from hedgehaul.tables.schema import Column, Schema, Table

#: Probabilities whose sum is this near 1 are used as written, as the test sets' optima use them.
AS_WRITTEN = 5e-5
#: A sum further from 1 than this is a mistake, and no rounding.
MISTAKEN = 0.02
#: The signs that may stand for a constraint's sense.
SIGNS = {"<=": "at-most", ">=": "at-least", "=": "equal"}

_STAGE = Column("stage", "integer", "1 before the outcome is known, 2 after.", minimum=1, maximum=2)
_VARIABLE = Column("variable", "name", "A variable.", references="variables.variable")
_CONSTRAINT = Column("constraint", "name", "A constraint.", references="constraints.constraint")
_BLOCK = Column("block", "name", "Numbers that vary together. Blocks are independent.")
_OUTCOME = Column("outcome", "name", "One way in which the block can turn out.")

SCHEMA = Schema(
    "two-stage",
    (
        Column(
            "sense",
            "name",
            "With max, each cost is a profit, and the expected total is maximised.",
            required=False,
            default="min",
            choices=("min", "max"),
        ),
        Column("constant", "number", "Added to the objective.", required=False, default=0.0),
        Column(
            "normalise",
            "boolean",
            "Whether probabilities are scaled to add up to 1. If blank, they are unless they come "
            f"within {AS_WRITTEN:.5f} of it.",
            required=False,
        ),
    ),
    (
        Table(
            "variables",
            "The decisions of both stages.",
            (
                Column("variable", "name", "Its name."),
                _STAGE,
                Column("cost", "number", "Of one unit.", required=False, default=0.0),
                Column("lower", "number", "Its least value.", required=False, default=0.0),
                Column("upper", "number", "Its greatest value.", required=False, default=math.inf),
                Column("free", "boolean", "It has no least value.", required=False, default=False),
                Column("integer", "boolean", "It is whole.", required=False, default=False),
            ),
            key=("variable",),
        ),
        Table(
            "constraints",
            "Limits on sums of variables. Those of stage 1 hold only its own variables.",
            (
                Column("constraint", "name", "Its name."),
                _STAGE,
                Column(
                    "sense",
                    "name",
                    "How the sum compares with rhs.",
                    choices=(*SIGNS.values(), *SIGNS),
                ),
                Column("rhs", "number", "The right-hand side.", required=False, default=0.0),
                Column(
                    "range",
                    "number",
                    "How far the sum may lie below an at-most rhs, or above an at-least one.",
                    required=False,
                    default=math.inf,
                    minimum=0,
                ),
            ),
            key=("constraint",),
            required=False,
        ),
        Table(
            "coefficients",
            "The terms of the sums. A missing row is 0.",
            (_CONSTRAINT, _VARIABLE, Column("value", "number", "The coefficient.")),
            key=("constraint", "variable"),
            required=False,
        ),
        Table(
            "outcomes",
            "A scenario is one outcome of each block. Without blocks nothing is uncertain.",
            (
                _BLOCK,
                _OUTCOME,
                Column("probability", "number", "Its chance.", minimum=0, maximum=1),
            ),
            key=("block", "outcome"),
            required=False,
        ),
        Table(
            "changes",
            "The second stage's numbers in each outcome. Without a row here, a number is as in "
            "variables, constraints or coefficients.",
            (
                Column("block", "name", "A block.", references="outcomes.block"),
                _OUTCOME,
                Column(
                    "kind",
                    "name",
                    "Which number is replaced.",
                    choices=("rhs", "cost", "lower", "upper", "coefficient"),
                ),
                Column(
                    "constraint",
                    "name",
                    "For an rhs or a coefficient.",
                    required=False,
                    references="constraints.constraint",
                ),
                Column(
                    "variable",
                    "name",
                    "For a cost, a bound or a coefficient.",
                    required=False,
                    references="variables.variable",
                ),
                Column("value", "number", "The number in this outcome.", maximum=math.inf),
            ),
            key=("block", "outcome", "kind", "constraint", "variable"),
            required=False,
        ),
    ),
)

PLAN = Schema(
    "two-stage",
    (),
    (
        Table(
            "decisions",
            "The first stage. A missing row is 0.",
            (_VARIABLE, Column("value", "number", "Its value.")),
            key=("variable",),
        ),
    ),
)
