"""A problem that solves nothing: the store and the report must work without knowing it."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="toy",
    title="Toy depots",
    sense="min",
    criterion="expected cost",
    measure="cost",
    methods=dict.fromkeys(["exact", "quick", "naive"], ""),
    baseline="naive",
)
