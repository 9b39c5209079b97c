"""Freight procurement: which carriers' bids to accept, and what to ship as demand unfolds."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="freight",
    title="Multi-stage freight procurement",
    sense="min",
    criterion="expected cost",
    measure="cost",
    methods={
        "branch-and-sddp": "branch_and_sddp:BRANCH_AND_SDDP",
        "s0": "sddp:S0",
        "s1": "sddp:S1",
        "s2": "sddp:S2",
        "s3": "sddp:S3",
        "extensive": "extensive:EXTENSIVE",
        "spot-only": "spot_only:SPOT_ONLY",
        "myopic": "myopic:MYOPIC",
    },
    baseline="spot-only",
)
