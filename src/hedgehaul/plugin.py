"""What a problem or a method from outside imports. Later releases keep these names working."""

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Evaluation, InfeasiblePlan, Trial
from hedgehaul.core.exhibit import Exhibit
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.core.method import Method, Options, Outcome, Skipped
from hedgehaul.core.problem import Aim, Decider, Figures, Generator, Problem, Reader, Roles
from hedgehaul.core.registry import register
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.notes import note
from hedgehaul.tables.schema import Column, Schema, Table
from hedgehaul.tables.time.calendar import Calendar
from hedgehaul.tables.time.numbering import numbered

__all__ = [
    "Aim",
    "Calendar",
    "Column",
    "Context",
    "Dataset",
    "Decider",
    "Evaluation",
    "Exhibit",
    "Explainer",
    "Explanation",
    "Fault",
    "Figures",
    "Generator",
    "InfeasiblePlan",
    "InputError",
    "Listing",
    "Method",
    "Options",
    "Outcome",
    "Problem",
    "Reader",
    "Roles",
    "Schema",
    "Skipped",
    "Subject",
    "Table",
    "Trial",
    "Wording",
    "note",
    "numbered",
    "register",
]
