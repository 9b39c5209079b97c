"""Service network design: the published files, the accelerations, and the simulation.

python benchmarks/network.py files DATA/network/c3[35]*.txt [--methods ro rs] [--time-limit 120]
python benchmarks/network.py sizes --commodities 150 --nodes 15 [--threads 2] [--gap 0.2]
python benchmarks/network.py accelerations [--commodities 6 8] [--against paper none each]
python benchmarks/network.py search
python benchmarks/network.py simulation
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean

import psutil

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.network import PROBLEM, fragility
from hedgehaul.problems.network.adversary import PathAdversary
from hedgehaul.problems.network.generate import Additions, Settings, augment, generate
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.methods.options import ACCELERATIONS
from hedgehaul.problems.network.search.heuristic import Heuristic
from hedgehaul.problems.network.simulation import simulate
from hedgehaul.tables.canonical import dumps

#: The paper's five, with our leader formulation in place of its (2.4) and (2.5).
PAPERS = ("prune_arcs", "incompatible_pairs", "break_symmetry", "reduce_subproblem", "bundle")


def files(arguments):
    """The published files, with deviations. With --raw, as they are."""
    additions = Additions(holding=arguments.holding, penalty=arguments.penalty)
    loaded = ((path.stem, load(path).data) for path in arguments.paths)
    table(((n, d if arguments.raw else augment(d, additions, 0)) for n, d in loaded), arguments)


def sizes(arguments):
    """Generated instances."""
    settings = (Settings(commodities=n, nodes=arguments.nodes) for n in arguments.commodities)
    table(((f"{s.commodities}x{s.nodes}", generate(s, 0)) for s in settings), arguments)


def table(instances, arguments):
    """Each run is a `hedgehaul solve` of its own. Its memory is that of all its processes."""
    print("instance method status lower upper gap_% seconds peak_MB nominal worst fragility")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "instance.json"
        for name, data in instances:
            path.write_text(dumps(from_dataset(data).data))
            for method in arguments.methods:
                result, memory = solve(path, method, arguments)
                lower = result["lower_bound"] or 0.0
                upper = result["upper_bound" if method == "ro" else "objective"] or float("nan")
                evaluation = result["evaluation"] or {}
                metrics, nan = evaluation.get("metrics", {}), float("nan")
                print(
                    f"{name} {method} {result['status']} {lower:.1f} {upper:.1f} "
                    f"{100 * (upper - lower) / max(lower, 1e-9):.2f} {result['seconds']:.1f} "
                    f"{memory / 2**20:.0f} {metrics.get('nominal_cost', nan):.0f} "
                    f"{evaluation.get('worst_case', nan):.0f} {metrics.get('fragility', nan):.1f}",
                    flush=True,
                )


def solve(path, method, arguments):
    command = [sys.executable, "-m", "hedgehaul", "solve", str(path), "--json", "--solver", "highs"]
    command += ["--method", method, "--gap", str(arguments.gap)]
    command += ["--threads", str(arguments.threads), "--time-limit", str(arguments.time_limit)]
    command += [] if arguments.evaluate else ["--samples", "0"]
    for switch in switches(method) if arguments.paper else ():
        command += ["--set", f"{switch}={switch in PAPERS}"]
    with tempfile.TemporaryFile() as output, psutil.Popen(command, stdout=output) as process:
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.2)
        output.seek(0)
        return json.load(output), peak


def switches(method):
    return [name for name in ACCELERATIONS if name in PROBLEM.method(method).options.model_fields]


def generated(seed=0, **settings):
    return from_dataset(generate(Settings(**settings), seed)).instance


def processor_seconds(work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return time.process_time() - began, result


def accelerations(arguments):
    """Processor time over that with every acceleration, on the instances that both finish."""
    networks = [
        generated(seed, commodities=count)
        for count in arguments.commodities
        for seed in range(arguments.replications)
    ]
    print("method accelerations finished total_seconds times_slower")
    for name in ("ro", "rs"):
        method = PROBLEM.method(name)
        every = switches(name)
        choices = {
            "paper": {"paper_with_leaders": [switch for switch in every if switch not in PAPERS]},
            "none": {"none": every},
            "each": {f"no_{switch}": [switch] for switch in every},
        }
        variants = {"all": []}
        for choice in arguments.against:
            variants |= choices[choice]
        method.solve(generated(commodities=3), method.options(), Context())  # imports the solver
        seconds = {}
        for variant, off in variants.items():
            options, seconds[variant] = method.options(**dict.fromkeys(off, False)), {}
            for index, network in enumerate(networks):
                context = Context(time_limit=arguments.time_limit, gap=arguments.gap)
                spent, outcome = processor_seconds(method.solve, network, options, context)
                if outcome.status == "optimal":
                    seconds[variant][index] = spent
            own, whole = seconds[variant], seconds["all"]
            ratios = [own[index] / whole[index] for index in own if index in whole]
            print(
                f"{name} {variant} {len(own)}/{len(networks)} {sum(own.values()):.2f} "
                f"{geometric_mean(ratios) if ratios else float('nan'):.1f}",
                flush=True,
            )


def searched(commodities):
    return Heuristic(generated(commodities=commodities), MasterOptions(), Context()).first_design()


def search(_):
    """The two ways to one plan's fragility."""
    print("commodities search fragility seconds")
    for commodities in (10, 30, 50, 100):
        design = searched(commodities)
        for way in (fragility.by_ratio, fragility.by_bisection):
            adversary = PathAdversary(design, Context())
            spent, found = processor_seconds(way, adversary, 1.05 * design.nominal_cost)
            print(f"{commodities} {way.__name__} {found.upper:.4f} {spent:.3f}", flush=True)


def simulation(_):
    print("commodities dispatches seconds_for_10000_scenarios")
    for commodities in (50, 200, 1000):
        network = generated(commodities=commodities, nodes=20)
        design = Heuristic(network, MasterOptions(local_search=False), Context()).first_design()
        spent, _ = processor_seconds(simulate, design, 10_000, 0)
        print(f"{commodities} {len(design.dispatches)} {spent:.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    parsers = {}
    for command in (files, sizes, accelerations, search, simulation):
        parsers[command] = commands.add_parser(command.__name__)
        parsers[command].set_defaults(run=command)
    for command in (files, sizes, accelerations):
        parsers[command].add_argument("--time-limit", type=float, default=120)
        parsers[command].add_argument("--gap", type=float, default=0.01)
    parsers[files].add_argument("paths", nargs="+", type=Path)
    parsers[files].add_argument("--raw", action="store_true", help="add no deviations or costs")
    parsers[sizes].add_argument("--commodities", nargs="+", type=int, default=[150])
    parsers[sizes].add_argument("--nodes", type=int, default=15)
    for command in (files, sizes):
        parsers[command].add_argument("--methods", nargs="+", default=["nominal", "ro", "rs"])
        parsers[command].add_argument("--threads", type=int, default=1)
        parsers[command].add_argument("--evaluate", action="store_true", help="each plan too")
        parsers[command].add_argument(
            "--paper", action="store_true", help="only its accelerations, with our leaders"
        )
    parsers[files].add_argument("--holding", type=float, default=Additions().holding)
    parsers[files].add_argument("--penalty", type=float, default=Additions().penalty)
    parsers[accelerations].add_argument("--commodities", nargs="+", type=int, default=[6, 8])
    parsers[accelerations].add_argument("--replications", type=int, default=2)
    parsers[accelerations].add_argument(
        "--against", nargs="+", choices=["paper", "none", "each"], default=["paper", "none"]
    )
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
