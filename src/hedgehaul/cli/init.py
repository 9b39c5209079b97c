"""`hedgehaul init`."""

import argparse
from pathlib import Path

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import command


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=shared.problems())
    parser.add_argument("path", type=Path, metavar="PATH", help=shared.FORMS)
    shared.add_force(parser)


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api.saving import save
    from hedgehaul.core.loading import example_of
    from hedgehaul.core.sources import is_file

    problem, path = shared.problem_named(arguments.problem), arguments.path
    save(example_of(problem), path, force=arguments.force)
    print(f"Wrote {path}, an example of {problem.title[0].lower()}{problem.title[1:]}.")
    if path.is_dir():
        print(f"{path / 'COLUMNS.md'} explains each column.")
    elif path.suffix.lower() == ".xlsx":
        print("Its sheet 'guide' explains each column.")
    print("Put in your own numbers, then:")
    own = ["--problem", arguments.problem] * is_file(arguments.problem)
    print(f"  {command('check', path, *own)}")
    print(f"  {command('solve', path, *own, '--out', f'{path.resolve().stem}-plan')}")
    return 0
