"""Two-stage programs from the public test sets, beside SCIP's Benders where pyscipopt is installed.

python benchmarks/two_stage.py DATA [--instances NAME ...] [--no-scip] [--threads 2]
python benchmarks/two_stage.py DATA --published [--time-limit 60]

DATA/smps holds the files and their list, published.csv. Seconds include reading the files, but not
Python's imports. Ours include the evaluation where it gives the upper bound, which is then sampled.
"""

import argparse
import csv
import logging
import os
import re
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib import util
from multiprocessing import get_context
from pathlib import Path

import hedgehaul

# Each with its gap and its time limit.
INSTANCES = {
    "sslp_10_50_50": (1e-6, 120),
    "sslp_10_50_500": (1e-6, 120),
    "4node-4096": (1e-6, 60),
    "stormG2_1000": (1e-6, 120),
    "rand1-10000": (1e-5, 120),
    "20term": (1e-4, 300),
    "storm": (1e-4, 300),
}
BESIDE_SCIP = list(INSTANCES)[:4]
# Published values have six digits.
ROUNDING = 5e-6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--instances", nargs="+", help="names in published.csv")
    parser.add_argument("--published", action="store_true", help="every two-stage instance")
    parser.add_argument("--no-scip", action="store_true")
    parser.add_argument("--scip-limit", type=float, default=120)
    parser.add_argument("--method", default="benders")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--time-limit", type=float, help="in place of the instance's own")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    folder = arguments.data / "smps"
    with (folder / "published.csv").open() as file:
        rows = {row["name"]: row for row in csv.DictReader(file) if row["stages"] == "2"}
    names = arguments.instances or list(rows if arguments.published else INSTANCES)
    if unknown := set(names) - set(rows):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(rows)}")
    if not (arguments.no_scip or util.find_spec("pyscipopt")):
        print("pyscipopt is not installed, so SCIP is left out")
        arguments.no_scip = True
    hedgehaul.solve(Path(__file__).parents[1] / "instances" / "smps" / "salt.sto")  # To import all.
    for name in names:
        row, sampled = rows[name], "e" in rows[name]["scenarios"]
        gap, limit = INSTANCES.get(name, (1e-4 if sampled else 1e-6, 120))
        print(name)
        seconds = ours(folder, row, gap, arguments.time_limit or limit, sampled, arguments)
        if name in BESIDE_SCIP and not arguments.no_scip:
            files = [folder / row[part] for part in ("core", "time", "stoch")]
            # In a process of its own, which SCIP may bring down.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                try:
                    found, wall = pool.submit(scip, files, gap, arguments.scip_limit).result()
                    print(f"  SCIP {found}; {wall / seconds:.1f} times our wall time", flush=True)
                except BrokenProcessPool:
                    print("  SCIP crashed", flush=True)


def ours(folder, row, gap, limit, sampled, arguments):
    clock = time.perf_counter(), time.process_time()
    result = hedgehaul.solve(
        folder / row["stoch"],
        arguments.method,
        solver="highs",
        gap=gap,
        time_limit=limit,
        threads=arguments.threads,
        samples=None if sampled else 0,
    )
    wall, times = since(clock)
    bounds = f"{result.lower_bound} to {result.upper_bound}, gap {result.gap}"
    print(f"  ours {result.status}: {bounds}; {times}; {agreement(result, row)}")
    print(f"       {result.to_dict()['details']} {result.message}", flush=True)
    return wall


def agreement(result, row):
    """Whether our bounds overlap the published ones, with their half-widths and rounding."""
    widths = re.search(r"half-widths ([\d.]+) and ([\d.]+)", row["note"])
    below, above = map(float, widths.groups()) if widths else (0, 0)
    lower, upper = float(row["lower"]) - below, float(row["upper"]) + above
    if result.gap is None:
        return "A BOUND IS MISSING"
    slack = ROUNDING * abs(upper)
    agrees = result.lower_bound <= upper + slack and result.upper_bound >= lower - slack
    return f"{'agrees' if agrees else 'DISAGREES'} with {lower:.10g} to {upper:.10g}"


def scip(files, gap, limit):
    import pyscipopt

    with tempfile.TemporaryDirectory() as folder:
        names = [Path(shutil.copyfile(f, Path(folder, f"a{f.suffix}"))).name for f in files]
        Path(folder, "a.smps").write_text("\n".join(names) + "\n")
        clock, model = (time.perf_counter(), time.process_time()), pyscipopt.Model()
        model.hideOutput()
        model.setParams(
            {"reading/storeader/usebenders": True, "limits/time": limit, "limits/gap": gap}
        )
        model.readProblem(str(Path(folder, "a.smps")))
        model.optimize()
    wall, times = since(clock)
    return f"{model.getStatus()}: {model.getDualbound()} to {model.getPrimalbound()}; {times}", wall


def since(clock):
    wall, cpu = time.perf_counter() - clock[0], time.process_time() - clock[1]
    return wall, f"wall {wall:.1f} s, CPU {cpu:.1f} s, load {os.getloadavg()[0]:.1f}"


if __name__ == "__main__":
    main()
