"""`hedgehaul methods`."""

import argparse

from hedgehaul.cli.printing import options, print_pairs
from hedgehaul.problems import registry


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", nargs="?", metavar="PROBLEM", help=", ".join(registry.names()))
    parser.add_argument("method", nargs="?", metavar="METHOD", help="show only this method")


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api.solving import method_named
    from hedgehaul.problems.loading import problem_named

    for problem in map(
        problem_named, [arguments.problem] if arguments.problem else registry.names()
    ):
        names = [method_named(problem, arguments.method)] if arguments.method else problem.methods
        aim = "least" if problem.sense == "min" else "greatest"
        print(f"{problem.name}: {problem.title}, for the {aim} {problem.criterion}\n")
        first: dict[type, str] = {}
        for name in names:
            method = problem.method(name)
            role = {problem.baseline: " (baseline)", problem.default_method: " (default)"}
            print_pairs([((name + role.get(name, "")).ljust(26), method.summary)], indent=2)
            owner = first.setdefault(method.options, name)
            if owner == name:
                print_pairs(((f"--set {o}", text) for o, text in options(method.options)), indent=6)
            elif method.options.model_fields:
                print(f"      with the options of {owner}")
        print()
    return 0
