"""The command line: arguments in, text out.

Each command is a module here with `configure(parser)` and `main(arguments) -> int`. Only the one
that is asked for is imported, and it imports what is heavy inside `main`. A module that sets
`PASSES_ON = True` finds the arguments that its parser does not know in `arguments.passed_on`.
"""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from hedgehaul.cli.arguments import problem_named

COMMANDS = {
    "init": "write a small example of a problem, to edit",
    "check": "validate an instance and summarise it",
    "solve": "make a plan, and evaluate it in simulation",
    "sweep": "solve for each value of a setting, and show what each step costs",
    "evaluate": "evaluate a plan that you typed or edited",
    "decide": "say what to do now, from a stored result and today's situation",
    "convert": "write an instance as JSON, a workbook or a folder of CSV files",
    "generate": "write a generated instance",
    "methods": "say what each method is for, and its options",
    "run": "run a study through the pipeline",
    "query": "ask a study's database a question in SQL",
    "compare": "compare the results of studies",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 2 for bad input or arguments, and else 1."""
    words = list(sys.argv[1:] if argv is None else argv)
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    log = logging.getLogger("hedgehaul")
    log.addHandler(handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name that the terminal cannot show is no failure.
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(words)
    except SystemExit as leaving:
        if isinstance(leaving.code, str):
            raise
        return leaving.code or 0
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        return _explain(error)
    finally:
        log.removeHandler(handler)


def _run(words: list[str]) -> int:
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] not in COMMANDS:
        return _without_a_command(words)
    name = words[0]
    command = import_module(f"hedgehaul.cli.{name}")
    summary = COMMANDS[name]
    parser = argparse.ArgumentParser(
        f"hedgehaul {name}", description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    command.configure(parser)
    if getattr(command, "PASSES_ON", False):
        arguments, unknown = parser.parse_known_args(words[1:])
        arguments.passed_on = unknown
    else:
        arguments = parser.parse_args(words[1:])
    for key, value in vars(arguments).items():
        if isinstance(value, Path) and value.parts[:1] == ("~",):  # Windows' shells leave it.
            setattr(arguments, key, value.expanduser())
    arguments.words = words[1:]
    if getattr(arguments, "problem_file", None):
        problem_named(arguments.problem_file)
    status = command.main(arguments)
    sys.stdout.flush()
    return status


def _without_a_command(words: list[str]) -> int:
    from importlib import metadata

    from hedgehaul.tables.names import suggestion

    listing = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        "hedgehaul",
        usage="hedgehaul COMMAND [arguments]",
        description=f"Plan logistics under uncertainty.\n\ncommands:\n{listing}",
        epilog="Start with: hedgehaul init location my-sites.xlsx\n"
        "A command's own arguments: hedgehaul COMMAND --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    version = f"hedgehaul {metadata.version('hedgehaul')}"
    parser.add_argument("--version", action="version", version=version)
    if words and not words[0].startswith("-"):
        parser.error(f"unknown command {words[0]!r}{suggestion(words[0], COMMANDS)}")
    parser.parse_args(words)
    parser.print_help(sys.stderr)
    return 2


def _explain(error: Exception) -> int:
    from hedgehaul.solver.solution import SolverError, SolverUnavailable
    from hedgehaul.tables.dataset import InputError

    if isinstance(error, InputError):
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        if len(error.faults) > 1:
            print(f"{len(error.faults)} faults in all", file=sys.stderr)
        return 2
    if isinstance(error, SolverError | SolverUnavailable):
        print(
            f"{'failed' if isinstance(error, SolverError) else 'skipped'}: {error}", file=sys.stderr
        )
        return 1
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    if isinstance(error, MemoryError):
        print("error: there is not enough memory", file=sys.stderr)
        return 1
    raise error
