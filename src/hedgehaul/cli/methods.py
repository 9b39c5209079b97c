"""`hedgehaul methods`."""

import argparse

from hedgehaul.cli.arguments import problem_named, problems
from hedgehaul.cli.printing import options, print_pairs, print_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", nargs="?", metavar="PROBLEM", help=problems())
    parser.add_argument("method", nargs="?", metavar="METHOD", help="show only this method")


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api.solving import find_method
    from hedgehaul.core import registry

    for problem in map(
        problem_named, [arguments.problem] if arguments.problem else registry.names()
    ):
        names = [arguments.method] if arguments.method else registry.methods(problem)
        methods = [find_method(problem, name) for name in names]
        aims = [
            f"the {'least' if problem.aim(criterion).sense == 'min' else 'greatest'} {criterion}"
            for criterion in (problem.criterion, *problem.criteria)
        ]
        print_text(f"{problem.name}: {problem.title}, for {' or '.join(aims)}")
        print()
        role = {problem.baseline: " (baseline)", problem.default_method: " (default)"}
        for own in problem.roles.values():
            role = {own.baseline: " (baseline)", own.default: " (default)"} | role
        first: dict[type, str] = {}
        for name, method in methods:
            print_pairs([((name + role.get(name, "")).ljust(26), method.summary)], indent=2)
            owner = first.setdefault(method.options, name)
            if owner == name:
                print_pairs(((f"--set {o}", text) for o, text in options(method.options)), indent=6)
            elif method.options.model_fields:
                print(f"      with the options of {owner}")
        print()
    return 0
