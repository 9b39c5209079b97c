"""`hedgehaul generate`."""

import argparse
from pathlib import Path

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import options, print_pairs
from hedgehaul.problems import registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(registry.names()))
    parser.add_argument(
        "path",
        type=Path,
        nargs="?",
        metavar="PATH",
        help=f"{shared.FORMS}; leave it out to list the generator's settings",
    )
    shared.add_set(parser, "a setting of the generator")
    shared.add_seed(parser)
    shared.add_force(parser)


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api.saving import save
    from hedgehaul.api.settings import check_run, options_of
    from hedgehaul.problems.loading import problem_named

    problem = problem_named(arguments.problem)
    room = problem.room("generate")
    check_run(seed=arguments.seed)
    settings = options_of(room.Settings, dict(arguments.set), f"the {problem.name} generator")
    if arguments.path is None:
        print(f"The {problem.name} generator's settings, for --set, with their defaults:")
        print_pairs(options(room.Settings), indent=2)
        print("Give a PATH to write an instance.")
        return 0
    save(room.generate(settings, arguments.seed), arguments.path, force=arguments.force)
    print(f"Wrote {arguments.path}.")
    return 0
