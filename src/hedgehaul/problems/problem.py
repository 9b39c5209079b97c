"""A problem's declaration, and the rooms that every problem has.

Rooms are imported on first use, so that a job loads, and is fingerprinted by, only what it runs.
Nothing outside a problem uses its other files, whose layout is in docs/architecture.md.

    instance.py    SCHEMA, PLAN: Schema, taken from schema.py
                   build(data: Dataset) -> instance, from conformed data; raises InputError
                   describe(instance) -> dict[str, float | str], its sizes
    generate.py    Settings: Options
                   generate(settings, seed: int) -> Dataset
                   and optionally Additions: Options, augment(data, additions, seed) -> Dataset
    example.py     example() -> Dataset, small and realistic
    published.py   optional. recognises(text: str) -> bool, read(text: str) -> Dataset
    published.csv  optional. instance, method, lower_bound, upper_bound, seconds, source
    methods/       each a Method
    evaluate.py    evaluate(instance, trial: Trial, context: Context) -> Evaluation; scenarios
                   depend on the instance and context.seed alone; raises InfeasiblePlan
    figures.py     draw_plan(instance, plan) -> Figure, taken from drawing.py
                   exhibits(study: StudyView) -> Iterator[Exhibit]
    decide.py      optional. SITUATION: Schema
                   decide(instance, plan, policy, situation: Dataset, context) -> Plan
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module, util
from types import ModuleType
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from hedgehaul.problems.method import Method


@dataclass(frozen=True)
class Problem:
    """`methods` maps each name, the default first, to "module:ATTRIBUTE" under `methods/`.

    `criterion` is what bounds are bounds on ("worst-case profit"), `measure` what an evaluation's
    mean is ("profit"), and `baseline` the method that stands for planning without Hedgehaul.
    """

    name: str
    title: str
    sense: Literal["min", "max"]
    criterion: str
    measure: str
    methods: Mapping[str, str]
    baseline: str
    samples: int = 10_000

    @property
    def default_method(self) -> str:
        return next(iter(self.methods))

    def module(self, room: str) -> str:
        return f"hedgehaul.problems.{self.name}.{room}"

    def has(self, room: str) -> bool:
        return util.find_spec(self.module(room)) is not None

    def room(self, room: str) -> ModuleType:
        return import_module(self.module(room))

    def method_module(self, name: str) -> str:
        return self.module("methods." + self.methods[name].partition(":")[0])

    def method(self, name: str) -> "Method":
        attribute = self.methods[name].partition(":")[2]
        return getattr(import_module(self.method_module(name)), attribute)
