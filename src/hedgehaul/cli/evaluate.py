"""`hedgehaul evaluate`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import print_json, print_pairs, print_rows, print_text, print_written

if TYPE_CHECKING:
    from hedgehaul.api.evaluating import Comparison


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help=shared.INSTANCE)
    parser.add_argument(
        "plan",
        type=Path,
        metavar="PLAN",
        help="a workbook, folder, CSV or JSON file with the tables that solve --out writes",
    )
    parser.add_argument(
        "--against",
        type=Path,
        metavar="PLAN",
        help="another plan, to evaluate in the same scenarios",
    )
    shared.add_with(parser)
    shared.add_run(parser, "proofs, and finding the later decisions that a plan leaves open")
    shared.add_out(parser, "write a page on the plan, or on the comparison, here")
    shared.add_json(parser)
    shared.add_problem(parser)


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.api import writing
    from hedgehaul.api.evaluating import compare_plans
    from hedgehaul.cli.progress import Display

    if (out := arguments.out) is not None:
        writing.claim_comparison(out, arguments.force)
    with Display():
        comparison = compare_plans(
            arguments.instance,
            arguments.plan,
            arguments.against,
            settings=dict(arguments.settings),
            samples=arguments.samples,
            seed=arguments.seed,
            solver=arguments.solver,
            time_limit=arguments.time_limit,
            threads=arguments.threads,
            solver_options=dict(arguments.solver_option),
            solver_log=arguments.solver_log,
            write_models=arguments.write_models,
        )
    if arguments.json:
        for shown in filter(None, (comparison._ours, comparison._theirs)):
            if shown.evaluation is not None and shown.evaluation.message:
                print(f"note on {shown.label}: {shown.evaluation.message}", file=sys.stderr)
    try:
        if out is not None:
            writing.save_comparison(comparison, out, arguments.force)
    finally:  # A full disk must not cost the answer.
        if arguments.json:
            print_json(comparison.to_dict())
        else:
            _print(comparison)
    if out is not None:
        print_written(out / writing.PAGE, arguments.json)
    return 0


def _print(comparison: "Comparison") -> None:
    from hedgehaul.report.result import sentences
    from hedgehaul.report.result.numbers import cell, settled_metrics

    ours, theirs = comparison.evaluation, comparison.against
    shown, other = comparison._ours, comparison._theirs
    told, metrics = sentences.findings(shown), {"this plan": settled_metrics(ours)}
    if theirs is not None and other is not None:
        metrics["other plan"] = settled_metrics(theirs)
        about = (sentences.value(theirs, shown.say), other.explanation.unserved)
        told.append(("Other plan", " ".join([*about, *sentences.own_cautions(other, shown)])))
        told.append(("Saving", sentences.against(ours, theirs, other.label, shown.aim, shown.say)))
    print()
    print_text(f"{comparison._basis} {comparison._origin.what_if}")
    print()
    if ours.metrics:
        names = dict.fromkeys(name for own in metrics.values() for name in own)
        rows = [
            [k.replace("_", " "), *(cell(own.get(k)) for own in metrics.values())] for k in names
        ]
        print("metrics:")
        print_rows(["", *metrics], rows, [False, *[True] * len(metrics)])
        print()
    print_pairs(told)
