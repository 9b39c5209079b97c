# Hedgehaul's pipeline: instance, solve, evaluate, aggregate, report.
#
#     snakemake --cores N [--configfile STUDY.yaml] [--config SETTING=VALUE ...]

import sys
from pathlib import Path

from hedgehaul.study.pipeline import Pipeline

pipeline = Pipeline(workflow, checkpoints, default=Path(workflow.basedir, "config", "config.yaml"))


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/evaluate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        products,
