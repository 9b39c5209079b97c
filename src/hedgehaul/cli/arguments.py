"""Arguments that several commands share."""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hedgehaul.algorithms.context import Context, Progress
    from hedgehaul.core.problem import Problem

INSTANCE = "a workbook, a folder of CSV files, a JSON file, or a file in a published format"
FORMS = "NAME.xlsx for a workbook, NAME.json for JSON, or any other name for a folder of CSV files"


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--problem",
        dest="problem_file",
        metavar="FILE.py",
        help="the file that defines the instance's problem, where it is one of your own",
    )


def problems() -> str:
    """The help of an argument that names a problem."""
    from hedgehaul.core import registry

    return f"{', '.join(registry.names())}; or FILE.py, a problem of your own"


def problem_named(text: str) -> "Problem":
    """A problem by its name, or from the Python file that defines it."""
    from hedgehaul.core import registry
    from hedgehaul.core.sources import is_file

    return registry.register(text) if is_file(text) else registry.problem(text)


def add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        type=str.lower,
        choices=("auto", "highs", "cplex", "gurobi"),
        default="auto",
        help="auto takes CPLEX where its licence is unlimited, and else HiGHS",
    )


def add_run(parser: argparse.ArgumentParser, limited: str) -> None:
    add_solver(parser)
    parser.add_argument(
        "--solver-option",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the solver, by its own name; repeat it for several",
    )
    parser.add_argument(
        "--solver-log", type=Path, metavar="FILE", help="append the solver's output to this file"
    )
    parser.add_argument(
        "--write-models", type=Path, metavar="DIR", help="write the solver's models here, as MPS"
    )
    parser.add_argument(
        "--time-limit",
        type=_seconds,
        default=300.0,
        metavar="SECONDS",
        help=f"for {limited}; inf for none (default: %(default)g)",
    )
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="(default: 1)")
    add_seed(parser)
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="scenarios to evaluate the plan in (default: the problem's own)",
    )


def add_solving(parser: argparse.ArgumentParser, out: str) -> None:
    """What `solve` and `sweep` both take."""
    parser.add_argument(
        "--method", metavar="NAME", help="see: hedgehaul methods; or FILE.py, a method of your own"
    )
    add_with(parser)
    add_run(parser, "the solving")
    parser.add_argument(
        "--gap",
        type=_gap,
        default=1e-4,
        metavar="RELATIVE",
        help="stop when the bounds are this close, as 0.01 or 1%% (default: %(default)g)",
    )
    add_set(parser, "an option of the method")
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="keep progress here, and go on from it"
    )
    add_out(parser, out)
    add_json(parser)
    add_problem(parser)


def check_solving(arguments: argparse.Namespace) -> None:
    from hedgehaul.api.settings import check_run

    check_run(*_run(arguments), arguments.samples)


def context(arguments: argparse.Namespace, on_progress: "Callable[[Progress], None]") -> "Context":
    """What the arguments of `add_solving` ask of a run, with the solver's options checked."""
    from hedgehaul.api.settings import run_context

    files = arguments.solver_log, arguments.write_models, arguments.checkpoint
    return run_context(*_run(arguments), dict(arguments.solver_option), *files, on_progress)


def _run(arguments: argparse.Namespace) -> tuple[str, float, float, int, int]:
    return arguments.solver, arguments.time_limit, arguments.gap, arguments.threads, arguments.seed


def add_with(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--with",
        dest="settings",
        type=partial(_assignment, form="NAME=VALUE"),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the instance, in place of its own; repeat it for several",
    )


def add_out(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help=what)
    add_force(parser)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of all random draws (default: 0)"
    )


def add_set(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--set", type=_assignment, action="append", default=[], metavar="OPTION=VALUE", help=what
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number of seconds, such as 600") from None


def _gap(text: str) -> float:
    number, percent, rest = text.partition("%")
    try:
        gap = float(f"{number.strip()}e-2{rest}" if percent else number)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no share, such as 0.01 or 1%") from None
    if gap >= 1 and not percent:
        logging.getLogger(__name__).warning(f"--gap {text} is {gap:.0%}; for less, write {text}%")
    return gap


def _assignment(text: str, form: str = "OPTION=VALUE") -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")
    return name.strip(), value.strip()
