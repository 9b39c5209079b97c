solving = Planned("{number}/solve/{bundle}")


rule solve:
    """Run methods on instances."""
    input:
        solving.needs,
    output:
        touch("results/{study}/jobs/{number}/solve/{bundle}.{worker}.done"),
    log:
        "results/{study}/logs/{number}/solve/{bundle}.{worker}.log",
    threads: solving.threads
    resources:
        mem_mb=solving.memory,
        runtime=solving.runtime,
    params:
        fingerprint=solving.fingerprint,
    shell:
        solving.command
