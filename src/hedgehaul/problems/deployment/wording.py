"""What the explanations of one stage and of two say alike."""

import pandas as pd

from hedgehaul.problems.deployment.accounts import STILL_FITS
from hedgehaul.problems.deployment.data import Instance


def day_name(instance: Instance, label: object) -> str:
    return str(label) if instance.calendar.family else f"day {label}"


def deployments(instance: Instance, schedule: pd.DataFrame) -> dict[str, str]:
    """What a plan's table decides for each of the instance's demands."""
    return dict.fromkeys(map(str, instance.demands), "unmet") | {
        str(demand): f"{day_name(instance, day)} at {location}, from {supplier}"
        for demand, day, location, supplier in schedule.itertuples(index=False)
    }


def with_plain_reasons(table: pd.DataFrame, still_fits: str = STILL_FITS) -> pd.DataFrame:
    """The evaluator's reasons, as they read after a list of demands."""
    plainer = {"^its ": "the allowed ", STILL_FITS: still_fits}
    return table.assign(reason=table["reason"].replace(plainer, regex=True))
