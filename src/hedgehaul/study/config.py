"""The study file's settings."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    field_validator,
    model_validator,
)

from hedgehaul.core.sources import is_file
from hedgehaul.solver.choice import SOLVERS, check_options
from hedgehaul.solver.setup import OptionValue
from hedgehaul.study.scalars import typed
from hedgehaul.study.task import Values
from hedgehaul.tables.names import unknown

FORMAT = 1
NAME = r"\w[\w.-]*"
TIME_LIMIT = 600.0


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _words(value: object) -> object:
    """A list may be typed as "a,b", which is easier on a command line."""
    return [word.strip() for word in value.split(",")] if isinstance(value, str) else _listed(value)


def _named(value: object) -> object:
    return list(map(_method_entry, _listed(value)))


def _method_entry(item: object) -> object:
    """A name may stand alone, and a file in its place. An unnamed file is called by its stem."""
    entry = {"name": item} if isinstance(item, str) else item
    if not isinstance(entry, dict):
        return entry
    name, file = entry.get("name"), entry.get("file")
    if file is None and isinstance(name, str) and is_file(name):
        name, file = None, name
    if name is None and isinstance(file, str):
        return entry | {"name": Path(file).stem, "file": file}
    return entry


def _one_of(what: str, known: tuple[str, ...]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(unknown(what, name, known))
        return name

    return AfterValidator(check)


Whole = Annotated[int, BeforeValidator(typed)]
Grids = Annotated[
    list[Values], BeforeValidator(_listed), Field(min_length=1), PlainSerializer(typed)
]
Patterns = Annotated[list[str], BeforeValidator(_words), Field(min_length=1)]
Solver = Annotated[str, _one_of("solver", SOLVERS)]
NamedSolver = Annotated[str, _one_of("solver", tuple(name for name in SOLVERS if name != "auto"))]
Seconds = Annotated[float, Field(gt=0, le=1e8)]


class Section(BaseModel):
    """A mapping in the study file. A key with no value is as good as absent."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}


class RunSettings(Section):
    """What may stand in the study, an experiment or a method. The innermost wins."""

    solvers: Annotated[list[Solver], BeforeValidator(_words), Field(min_length=1)] = ["auto"]
    time_limit: Seconds = TIME_LIMIT
    gap: float = Field(default=1e-4, ge=0)
    threads: Whole = Field(default=1, ge=1)
    samples: Whole | None = Field(default=None, ge=0)
    seeds: Whole = Field(default=1, ge=1)
    memory_mb: Whole | None = Field(default=None, ge=1)
    grace: Seconds = 60.0
    evaluation_limit: Seconds = 3600.0
    solver_options: dict[NamedSolver, dict[str, OptionValue]] = {}
    solver_log: bool = False
    write_models: bool = False

    @field_validator("solver_options")
    @classmethod
    def _known_to_their_solver(
        cls, given: dict[str, dict[str, OptionValue]]
    ) -> dict[str, dict[str, OptionValue]]:
        return {solver: check_options(solver, options) for solver, options in given.items()}

    def refined(self, *inner: "RunSettings") -> "RunSettings":
        """These settings, with those that the inner sections state."""
        values = {name: getattr(self, name) for name in RunSettings.model_fields}
        options: dict[str, dict[str, OptionValue]] = {}
        for section in (self, *inner):
            values |= {key: getattr(section, key) for key in section.model_fields_set & {*values}}
            for solver, stated in section.solver_options.items():
                options[solver] = options.get(solver, {}) | stated
        return RunSettings().model_copy(update=values | {"solver_options": options})


class InstanceEntry(Section):
    generate: Grids | None = None
    files: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)] | None = None
    example: bool = False
    augment: Grids | None = None
    replications: Whole | None = Field(default=None, ge=1)
    name: str | None = None
    replication_suffix: re.Pattern[str] | None = None
    optional: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.generate is not None) + (self.files is not None) + self.example != 1:
            raise ValueError("give one of generate, files and example (generate: {} for defaults)")
        if self.augment and self.generate:
            raise ValueError("augment goes with files or example, not with generate")
        if self.replications and not (self.generate or self.augment):
            raise ValueError(
                "replications go with generate or augment; to repeat solves, set seeds"
            )
        return self


class MethodEntry(RunSettings):
    name: str = Field(min_length=1)
    file: Path | None = None
    inputs: Annotated[list[str], BeforeValidator(_listed)] = []
    options: Grids = [{}]
    label: str | None = None


class Experiment(RunSettings):
    problem: str
    instances: Annotated[list[InstanceEntry], BeforeValidator(_listed), Field(min_length=1)]
    methods: Annotated[list[MethodEntry], BeforeValidator(_named), Field(min_length=1)] | None = (
        None
    )


class Download(Section):
    """A zip archive that stands in for `data_dir`. Its `members` go into the folder `into`."""

    url: str = Field(pattern=r"^https?://")
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")
    members: str = "*"
    into: Path = Path()

    @field_validator("into")
    @classmethod
    def _inside(cls, into: Path) -> Path:
        if into.is_absolute() or ".." in into.parts:
            raise ValueError("must be a folder inside the data folder")
        return into


class Study(RunSettings):
    format: Literal[1] = 1
    name: str
    title: str | None = None
    seed: Whole = Field(default=0, ge=0, lt=2**31)
    replications: Whole = Field(default=1, ge=1)
    experiments: Annotated[list[Experiment], BeforeValidator(_listed), Field(min_length=1)]
    data_dir: Path | None = None
    download: Download | None = None
    only_problems: Patterns | None = None
    only_instances: Patterns | None = None
    only_methods: Patterns | None = None
    bundle_seconds: Seconds | None = None
    retry_failed: bool = False
    prune: bool = False
    strict: bool = False

    @field_validator("format", mode="before")
    @classmethod
    def _not_newer(cls, version: object) -> object:
        if isinstance(version := typed(version), int) and version > FORMAT:
            raise ValueError(f"{version} is newer than this Hedgehaul reads ({FORMAT}): upgrade")
        return version

    @field_validator("name")
    @classmethod
    def _fit_for_a_folder(cls, name: str) -> str:
        if not re.fullmatch(NAME, name):
            raise ValueError("names a folder, so it may hold only letters, digits and _ . -")
        return name
