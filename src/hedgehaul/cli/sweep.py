"""`hedgehaul sweep`."""

import argparse
import sys
from pathlib import Path

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import print_json, print_pairs, print_rows, print_text, print_written


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help=shared.INSTANCE)
    parser.add_argument(
        "swept",
        type=_values,
        metavar="NAME=V1,V2,...",
        help="a setting of the instance, or an option of the method, and its values",
    )
    shared.add_solving(parser, "write a page on the sweep, and each value's plan, here")


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api import writing
    from hedgehaul.api.sweeping import plan_sweep, run_sweep
    from hedgehaul.cli.progress import Display
    from hedgehaul.report.result import sweep as told

    out, (name, values) = arguments.out, arguments.swept
    shared.check_solving(arguments)
    given = dict(arguments.settings), dict(arguments.set)
    planned = plan_sweep(arguments.instance, name, values, arguments.method, *given)
    name, problem = planned.name, planned.cases[0].problem
    if out is not None:
        writing.claim_sweep(out, problem, name, planned.values, arguments.force)
    with Display() as display:
        sweep = run_sweep(planned, shared.context(arguments, display.bounds), arguments.samples)

    steps, answered = sweep._steps, any(result.answered for result in sweep.results)
    for remark in told.remarks(name, steps):
        print(f"note: {remark}", file=sys.stderr)
    try:
        if out is not None and answered:
            writing.save_sweep(sweep, out, arguments.force)
    finally:  # A full disk must not cost the answer.
        if arguments.json:
            print_json(sweep.to_dict())
        elif answered:
            print(f"\n{problem.title}: {arguments.instance}\n")
            print_text(f"{name}: {planned.meaning}")
            print()
            table = told.overview(name, steps)
            print_rows(table.headings, table.rows, table.numeric)
            print()
            print_text(told.conclusion(name, steps))
            print()
            print_pairs(told.step_by_step(steps))
            if unserved := told.unserved(steps):
                print("\nunserved:")
                print_pairs(unserved, indent=2)
    if out is not None and answered:
        print_written(out / writing.PAGE, arguments.json)
    return 0 if answered else 1


def _values(text: str) -> tuple[str, list[str]]:
    name, equals, values = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=V1,V2,..., such as budget=0,1,2")
    return name.strip(), [value.strip() for value in values.split(",")]
