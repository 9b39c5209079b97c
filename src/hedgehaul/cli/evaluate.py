"""`hedgehaul evaluate`."""

import argparse
from pathlib import Path

from hedgehaul.cli import arguments as shared
from hedgehaul.cli.printing import print_json, print_pairs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help=shared.INSTANCE)
    parser.add_argument(
        "plan",
        type=Path,
        metavar="PLAN",
        help="a workbook, folder, CSV or JSON file with the tables that solve --out writes",
    )
    parser.add_argument(
        "--against", type=Path, metavar="PLAN", help="another plan, to price in the same scenarios"
    )
    shared.add_run(parser, "finding the later decisions that a plan leaves open")
    shared.add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    from hedgehaul.algorithms.context import Context
    from hedgehaul.api import result, words
    from hedgehaul.api.pricing import price
    from hedgehaul.api.settings import check_run
    from hedgehaul.cli.progress import Display
    from hedgehaul.problems.loading import load
    from hedgehaul.report.summary import amount
    from hedgehaul.tables.limits import FORMAT

    like = Context(
        arguments.solver, arguments.time_limit, threads=arguments.threads, seed=arguments.seed
    )
    check_run(like.solver, like.time_limit, like.gap, like.threads, like.seed, arguments.samples)
    case = load(arguments.instance)
    problem = case.problem
    with Display():
        ours = price(case, arguments.plan, like, arguments.samples)
        theirs = arguments.against and price(case, arguments.against, like, arguments.samples)

    document = {"format": FORMAT, "problem": problem.name, "evaluation": result.priced(ours)}
    told = [(problem.measure.capitalize(), words.price(ours))]
    if theirs:
        saved = result.saving(ours, theirs, problem.sense)
        other = {"evaluation": result.priced(theirs), "saving": result.figures(saved._asdict())}
        document["against"] = other
        told.append(("Other plan", words.price(theirs)))
        told.append(("Saving", words.against(saved, theirs, str(arguments.against), problem)))
    if arguments.json:
        print_json(document)
        return 0
    print(f"\n{arguments.plan} keeps every limit of {arguments.instance}.\n")
    print_pairs(told)
    if ours.metrics:
        print()
        print_pairs(((k.replace("_", " "), amount(v)) for k, v in ours.metrics.items()), indent=2)
    return 0
