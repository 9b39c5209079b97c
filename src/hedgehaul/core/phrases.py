"""What the built-in problems' explanations say alike. No solve or evaluation imports it."""

from collections.abc import Collection

from hedgehaul.core.explanation import Wording
from hedgehaul.solver.solution import Floats

BEST_WORST_CASE = "Searches for the plan with the best worst case, and proves how near it comes."
#: Two plans differ where their capacities do in this many digits, the most that a solver proves.
_CAPACITY_DIGITS = 6


def chosen_of(names: Collection[str], total: int, noun: str, say: Wording) -> str:
    """Such as "Leeds and York (2 of 9 sites)"."""
    return f"{say.listed(names)} ({len(names):,} of {say.counted(total, noun)})"


def capacities(names: Collection[str], sizes: Floats, none: str, say: Wording) -> dict[str, str]:
    """The decision on each thing: its capacity, or the word for `none`."""
    return {
        name: f"capacity {say.number(size, _CAPACITY_DIGITS)}" if size else none
        for name, size in zip(names, sizes.tolist(), strict=True)
    }
