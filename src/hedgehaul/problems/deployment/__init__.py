"""Server deployment: a dock day, a location and a supplier for each demand."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="deployment",
    title="Server deployment scheduling",
    sense="max",
    criterion="value",
    measure="value",
    methods={
        "rounding-plus": "rounding_plus:ROUNDING_PLUS",
        "rounding": "rounding:ROUNDING",
        "relaxation": "relaxation:RELAXATION",
        "exact": "exact:EXACT",
    },
    baseline="rounding",
    # Each sample is a whole solve.
    samples=100,
)
