making = Planned("{number}/instance/{bundle}")


rule instance:
    """Generate instances, or import them from files."""
    input:
        making.needs,
    output:
        touch("results/{study}/jobs/{number}/instance/{bundle}.{worker}.done"),
    log:
        "results/{study}/logs/{number}/instance/{bundle}.{worker}.log",
    threads: making.threads
    resources:
        mem_mb=making.memory,
        runtime=making.runtime,
    params:
        fingerprint=making.fingerprint,
    shell:
        making.command


checkpoint download:
    """Fetch the study's archive where no data_dir is given. Compute nodes are often offline."""
    output:
        directory("results/{study}/downloads/{archive,[0-9a-f]+}"),
    log:
        "results/{study}/logs/download-{archive}.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
    params:
        archive=lambda wildcards: pipeline.download(),
    shell:
        "exec {sys.executable:q} -m hedgehaul.study.stages.download {params.archive[url]:q}"
        " {params.archive[sha256]} {params.archive[members]:q} {params.archive[into]:q} {output}"
        " > {log} 2>&1"
