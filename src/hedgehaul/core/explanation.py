"""How a problem explains a plan in plain words, for the terminal and the pages of a result.

No solve or evaluation imports an explainer, so an edit to its wording reruns nothing in a study.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import pandas as pd

from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.method import Plan
from hedgehaul.tables.dataset import Dataset

Instance = TypeVar("Instance")


class Wording(Protocol):
    """Numbers and names as a page writes them, in the instance's currency."""

    def money(self, value: float) -> str: ...
    def number(self, value: float, digits: int = 4) -> str: ...
    def percent(self, share: float) -> str: ...
    def counted(self, count: float, noun: str, plural: str = "") -> str: ...
    def listed(self, names: Iterable[str]) -> str: ...
    def reasons(self, table: pd.DataFrame) -> str:
        """A sentence for each `reason` in a table, with the names in its first column."""


@dataclass(frozen=True)
class Subject(Generic[Instance]):
    """A plan to explain. It has no `evaluation` where the user asked for no samples."""

    instance: Instance
    data: Dataset
    plan: Plan
    evaluation: Evaluation | None
    criterion: str


class Listing(NamedTuple):
    """A table for the eye. A page may show only its first rows, so put the weightiest first."""

    title: str
    table: pd.DataFrame


@dataclass(frozen=True)
class Explanation:
    """A plan in words that need no knowledge of the model. Text is whole sentences.

    `action` says what to do, and `listings` give the detail. `decisions` say what is decided for
    each thing, such as a site: two plans differ where these do. `components` add up to the
    evaluation's mean, so a cost is negative where that is a profit. `service` holds shares, such as
    "demand served", the main one first. `unserved` says what is left unserved, unmet or late and
    why, and is empty if nothing is.

    `assumptions` say what the settings mean, and how scenarios are drawn. `cautions` are what a
    reader of the headline must know. `beyond_worst_case` says why a scenario can be worse than the
    worst case. `criterion` names what the bounds are on, where the run's own name would mislead.
    `quality` says more of how good the plan is, by topic, and follows the gap. `risks` rank the
    parts of the plan that are most at risk, and follow the plan's figure. Without `service` a page
    lists the evaluator's metrics, less the `told_metrics`, which the components already give.
    """

    action: str = ""
    listings: Sequence[Listing] = ()
    decisions: Mapping[str, str] = field(default_factory=dict)
    components: Mapping[str, float] = field(default_factory=dict)
    service: Mapping[str, float] = field(default_factory=dict)
    unserved: str = ""
    unserved_listing: Listing | None = None
    assumptions: Sequence[str] = ()
    cautions: Sequence[str] = ()
    beyond_worst_case: str = ""
    criterion: str = ""
    quality: Mapping[str, str] = field(default_factory=dict)
    risks: Sequence[Listing] = ()
    told_metrics: Sequence[str] = ()


@dataclass(frozen=True)
class Explainer(Generic[Instance]):
    """`title` heads the pages, and `decided` names a plan's decisions ("contracts").

    `methods` say what each method does, where its own summary is for specialists. `protection`
    says what those settings and options mean that change only how cautious a plan is.
    """

    explain: Callable[[Subject[Instance], Wording], Explanation]
    title: str = ""
    decided: str = "decisions"
    methods: Mapping[str, str] = field(default_factory=dict)
    protection: Mapping[str, str] = field(default_factory=dict)
