"""Which facilities to open, and how large, when demand is known only to lie in a budgeted set."""

from hedgehaul.problems.problem import Problem

PROBLEM = Problem(
    name="location",
    title="Robust location-transportation",
    sense="max",
    criterion="worst-case profit",
    measure="profit",
    methods={
        "ccg": "ccg:CCG",
        "nominal": "static:NOMINAL",
        "rc": "static:RC",
        "fvb": "rules:FVB",
        "rfvb1": "rules:RFVB1",
        "rfvb2": "rules:RFVB2",
        "aarc": "rules:AARC",
        "laarc": "rules:LAARC",
        "elaarc": "rules:ELAARC",
        "hd-elaarc": "rules:HD_ELAARC",
        "row-generation": "row_generation:ROW_GENERATION",
    },
    baseline="nominal",
    samples=2_000,
)
