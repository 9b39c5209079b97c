reporting = Planned("report")


rule report:
    """Draw the figures and write the page."""
    input:
        ancient("results/{study}/results.duckdb"),
        ancient("results/{study}/jobs/aggregate.done"),
    output:
        "reports/{study}/index.html",
        "results/{study}/jobs/report.done",
    log:
        "results/{study}/logs/report.log",
    threads: reporting.threads
    resources:
        mem_mb=reporting.memory,
        runtime=reporting.runtime,
    params:
        fingerprint=reporting.fingerprint,
    shell:
        reporting.command
