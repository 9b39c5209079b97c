evaluating = Planned("{number}/evaluate/{bundle}")


rule evaluate:
    """Check plans, and price them on common random scenarios."""
    input:
        evaluating.needs,
    output:
        touch("results/{study}/jobs/{number}/evaluate/{bundle}.{worker}.done"),
    log:
        "results/{study}/logs/{number}/evaluate/{bundle}.{worker}.log",
    threads: evaluating.threads
    resources:
        mem_mb=evaluating.memory,
        runtime=evaluating.runtime,
    params:
        fingerprint=evaluating.fingerprint,
    shell:
        evaluating.command
