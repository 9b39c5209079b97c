"""`hedgehaul solve`."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import print_json, print_pairs, print_table, print_written

_FIRST_TABLE_ROWS, _OTHER_TABLE_ROWS = 30, 8


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help=shared.INSTANCE)
    shared.add_solving(parser, "write the plan, its policy and a summary page here")


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api import inputs, words, writing
    from hedgehaul.api.solving import solve_loaded
    from hedgehaul.cli.progress import Display

    out, samples, settings = arguments.out, arguments.samples, dict(arguments.settings)
    shared.check_solving(arguments)
    case = inputs.loaded(arguments.instance, settings)
    origin = inputs.origin_of(arguments.instance, case, settings)
    if out is not None:
        writing.claim_result(out, case.problem, arguments.force)
    with Display() as display:
        template, options = shared.context(arguments, display.bounds), dict(arguments.set)
        result = solve_loaded(case, arguments.method, options, template, samples, out is not None)
    result = replace(result, _origin=origin)

    if not result.answered:
        cause = result.message or "there is no plan and no bound"
        print(f"{result.status}: {cause}", file=sys.stderr)
    elif arguments.json:
        for note in filter(None, (result.message, result._explained.explanation.unserved)):
            print(f"note: {note}", file=sys.stderr)
    try:
        if out is not None and result.answered:
            writing.save_result(result, out, arguments.force)
    finally:  # A full disk must not cost the answer.
        if arguments.json:
            print_json(result.to_dict())
        elif result.answered:
            print(f"\n{case.problem.title}: {arguments.instance}")
            print(origin.what_if and f"{origin.what_if}\n")
            for place, (name, frame) in enumerate((result.plan or {}).items()):
                print_table(name, frame, _OTHER_TABLE_ROWS if place else _FIRST_TABLE_ROWS)
            print_pairs(words.account(result))
    if result.answered and out is not None:
        print_written(out / writing.PAGE, arguments.json)
    elif result.plan is not None and not arguments.json:
        print(
            "\nAdd --out DIR for the whole plan, a summary page and the saving over the baseline."
        )
    return 0 if result.answered else 1
