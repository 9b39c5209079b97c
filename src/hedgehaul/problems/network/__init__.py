"""Route and consolidate shipments in continuous time when travel times are uncertain."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="network",
    title="Robust service network design",
    sense="min",
    criterion="worst-case cost",
    measure="cost",
    methods={"ro": "ro:RO", "rs": "rs:RS", "nominal": "nominal:NOMINAL"},
    baseline="nominal",
)
