"""Which local warehouses to open and what to stock, against whole demands revealed slot by slot."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="stocking",
    title="Integer stocking",
    sense="min",
    criterion="worst-case cost",
    measure="cost",
    methods={
        "ccg": "ccg:CCG",
        "box": "box:BOX",
        "iadr": "iadr:IADR",
        "adversarial": "adversarial:ADVERSARIAL",
        "simplex-type": "simplex_type:SIMPLEX_TYPE",
        "exact": "exact:EXACT",
    },
    baseline="box",
    samples=2_000,
)
