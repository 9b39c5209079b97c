"""A first stage in plain words."""

from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.problems.two_stage.data import PROFIT, Instance
from hedgehaul.problems.two_stage.plan import decisions
from hedgehaul.problems.two_stage.scenarios import counted


def explain(subject: Subject[Instance], say: Wording) -> Explanation:
    instance, evaluation = subject.instance, subject.evaluation
    table, names = decisions(instance, subject.plan), instance.first.column_names
    values = dict(zip(table["variable"], table["value"], strict=True))
    action = "Leave every variable of the first stage at 0."
    if values:
        settings = (f"{name} to {say.number(value)}" for name, value in values.items())
        action = f"Set {say.listed(settings)}."
        action += " Every other variable of the first stage is 0." * (len(values) < len(names))

    count = len(instance.blocks)
    blocks = f"{count:,} independent blocks, which give" if count > 1 else "one block, which gives"
    assumptions = [
        f"The random numbers form {blocks} {counted(instance)}."
        if instance.blocks
        else "Nothing is uncertain.",
        "The second stage is decided once the scenario is known, and is the best for it.",
    ]
    measure, sign = ("profit", -1) if subject.criterion == PROFIT else ("cost", 1)
    if constant := sign * instance.constant:
        assumptions.append(
            f"Whatever is decided, the {measure} includes the objective's constant, "
            f"{say.money(constant)}."
        )
    components, cautions = {}, []
    if evaluation is not None:
        x = [values.get(name, 0.0) for name in names]
        components = {
            **({"The objective's constant": constant} if constant else {}),
            "First stage": sign * float(instance.first.costs @ x),
            "Second stage, on average": evaluation.metrics[f"second_stage_{measure}"],
        }
        if evaluation.weights is None:
            cautions.append(
                "Only a sample of the scenarios was tried. A rare one may cost far more, or leave "
                "no feasible second stage."
            )
    return Explanation(
        action=action,
        listings=[Listing("The decisions that are not 0", table)],
        decisions={name: say.number(values.get(name, 0.0), 6) for name in names},
        components=components,
        assumptions=assumptions,
        cautions=cautions,
        told_metrics=[f"first_stage_{measure}", f"second_stage_{measure}"],
    )


EXPLAINER = Explainer(
    explain,
    title="First-stage decisions",
    methods={
        "benders": "It improves the plan step by step, from what each scenario would cost.",
        "l-shaped": "It improves the plan step by step, from what the scenarios would cost.",
        "saa": "It plans for several samples of the scenarios, and tries the plan on another.",
    },
)
