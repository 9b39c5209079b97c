aggregating = Planned("aggregate")


rule aggregate:
    """Build the database. One job does, because DuckDB takes one writer."""
    input:
        aggregating.needs,
    output:
        "results/{study}/results.duckdb",
        "results/{study}/jobs/aggregate.done",
    log:
        "results/{study}/logs/aggregate.log",
    threads: aggregating.threads
    resources:
        mem_mb=aggregating.memory,
        runtime=aggregating.runtime,
    params:
        fingerprint=aggregating.fingerprint,
    shell:
        aggregating.command
