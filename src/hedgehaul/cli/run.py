"""Run a study through the pipeline, from any folder."""

import argparse
import os
import sys
from pathlib import Path

PASSES_ON = True


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "hedgehaul run [STUDY.yaml] [Snakemake's own arguments]"
    parser.epilog = (
        "Without a study it runs config/config.yaml if this folder has one, and else the quick "
        "study. Results go to results/NAME and the report to reports/NAME. Useful arguments: "
        "--cores N (default: all), --dry-run, --config SETTING=VALUE, "
        "--profile slurm, --profile cluster-generic."
    )


def main(arguments: argparse.Namespace) -> int:
    if not hasattr(os, "fork"):
        print(
            "error: a study forks a process for each solve, which Windows cannot do. Run it in "
            "the Windows Subsystem for Linux; every other command runs here.",
            file=sys.stderr,
        )
        return 1
    from hedgehaul.study.launch import run_snakemake, snakemake_arguments
    from hedgehaul.study.processes import SERVER

    words = list(arguments.words)
    # Snakemake's targets are rules, or files that it makes, and none of those is YAML.
    first = bool(words) and (Path(words[0]).suffix.lower() in (".yaml", ".yml", ".json"))
    study = Path(words.pop(0)) if first and not words[0].startswith("-") else None
    SERVER.start()  # It imports its libraries while this process imports Snakemake.
    return run_snakemake(snakemake_arguments(study, words))
