"""The tasks of a run, each keyed by what its result depends on and by nothing else."""

from functools import cache
from pathlib import Path
from typing import Any

from hedgehaul.problems import registry
from hedgehaul.solver import choice
from hedgehaul.study.digests import content_digest, derived_seed, digest
from hedgehaul.study.expansion import Recipe
from hedgehaul.study.fingerprint import Fingerprints, data_digest
from hedgehaul.study.methods import MethodSource
from hedgehaul.study.runs import Run
from hedgehaul.study.task import Task
from hedgehaul.tables.dataset import InputError

_STAGE = "hedgehaul.study.stages."
_NUMERIC = ("numpy", "scipy", "pandas", "pyomo")
_SESSIONS = {"highs": "hedgehaul.solver.highs", "cplex": "hedgehaul.solver.cplex"}
#: The time to plan for an instance, and the time after which it is taken to hang.
_INSTANCE_SECONDS = (2.0, 1800.0)
#: A solve that lasts this many times its limit, and the study's grace, is taken to hang.
_OVERRUN = 1.25


class Keys:
    """`sources` collects the files behind each task's `code`, with their own digests."""

    def __init__(self, seed: int) -> None:
        self.sources: dict[str, dict[str, str]] = {}
        self._seed = seed
        self._fingerprints = Fingerprints()
        self._instances: dict[tuple[str, str], Task] = {}
        self._code = cache(self._read_code)

    def tasks(self, run: Run) -> list[Task]:
        """The run's instance, its solve, and its evaluation if it has samples."""
        name = run.recipe.problem, run.recipe.name
        if name not in self._instances:
            self._instances[name] = self._instance(run.recipe)
        solve = self._solve(run, self._instances[name])
        return [
            self._instances[name],
            solve,
            *([self._evaluate(run, solve)] if run.samples else []),
        ]

    def database_code(self) -> str:
        code = self._fingerprints.of([_STAGE + "aggregate"], ["duckdb", "pandas"])
        return digest(code.digest, data_digest("store/*.sql", "problems/*/published.csv"))

    def report_code(self, problems: list[str]) -> str:
        packages = [f"hedgehaul.problems.{name}" for name in problems]
        rooms = [f"{package}.{room}" for package in packages for room in ("figures", "instance")]
        libraries = [*_NUMERIC, "matplotlib", "seaborn", "jinja2"]
        code = self._fingerprints.of([_STAGE + "report", *packages, *rooms], libraries)
        return digest(code.digest, data_digest("report/templates/**/*"))

    def _instance(self, recipe: Recipe) -> Task:
        rooms = ["generate"] * bool(recipe.settings) + ["published"] * bool(recipe.file)
        rooms += [] if recipe.generated or recipe.file else ["example"]
        try:
            content = recipe.file and content_digest(recipe.file)
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        seed = recipe.replication and derived_seed("instance", self._seed, recipe.replication)
        facts = {"generated": recipe.generated, "content": content, "seed": seed}
        code = self._code("instance", recipe.problem, tuple(rooms))
        suffix = recipe.file and recipe.file.suffix
        key = digest(code, facts, suffix, recipe.settings and recipe.settings.full)
        arguments = facts | {
            "name": recipe.name,
            "file": recipe.file and str(recipe.file),
            "settings": recipe.settings and recipe.settings.given,
        }
        title = f"{recipe.problem}/{recipe.name}"
        return Task((key,), recipe.problem, title, code, arguments, *_INSTANCE_SECONDS)

    def _solve(self, run: Run, instance: Task) -> Task:
        variant, settings = run.variant, run.variant.settings
        identity = run.recipe.identity, variant.name, variant.options.changed, run.repeat
        facts: dict[str, Any] = {
            "method": variant.name,
            "solver": run.solver,
            "time_limit": settings.time_limit,
            "gap": settings.gap,
            "all_options": variant.options.full,
            "seed": derived_seed("method", self._seed, *identity),
        }
        spelling = {
            "instance": run.recipe.name,
            "source": variant.source,
            "options": variant.options.given,
        }
        code = self._code("solve", instance.problem, (), run.solver, variant.source)
        return Task(
            (*instance.keys, digest(code, facts, settings.threads)),
            instance.problem,
            run.run_id,
            code,
            facts | spelling,
            settings.time_limit,
            _OVERRUN * settings.time_limit + settings.grace,
            settings.threads,
            settings.memory_mb,
        )

    def _evaluate(self, run: Run, solve: Task) -> Task:
        facts = {"samples": run.samples, "scenario_seed": self._seed}
        code = self._code("evaluate", solve.problem, ("evaluate",), run.solver)
        limit = run.variant.settings.evaluation_limit
        return Task(
            (*solve.keys, digest(code, facts)),
            solve.problem,
            run.run_id,
            code,
            solve.arguments | facts,
            min(solve.seconds, limit),
            limit,
            solve.threads,
            solve.memory_mb,
        )

    def _read_code(
        self,
        stage: str,
        problem_name: str,
        rooms: tuple[str, ...],
        solver: str | None = None,
        method: MethodSource | None = None,
    ) -> str:
        problem = registry.problem(problem_name)
        modules = [_STAGE + stage, *map(problem.module, ("instance", *rooms))]
        modules += [method.module] if method and method.module else []
        file = Path(method.file) if method and method.file else None
        other_solvers = [module for name, module in _SESSIONS.items() if name != solver]
        code = self._fingerprints.of(modules, _NUMERIC, file, other_solvers)
        # What "auto" means changes with CPLEX's licence, and so does what CPLEX skips.
        licence = choice.resolve("auto") if solver == "cplex" else None
        engine = solver and (solver, choice.version(solver), licence)
        declared = problem.name, problem.sense, problem.criterion, method and method.attribute
        key = digest(code.digest, engine, declared)
        self.sources.setdefault(key, {}).update(code.files)
        return key
