reporting = Planned("report")


def database(wildcards):
    """A database that has only been touched is no reason to draw the report again."""
    files = reporting.needs(wildcards)
    return files if pipeline.stale("report") else ancient(files)


rule report:
    """Draw the figures and write the page."""
    input:
        database,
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
