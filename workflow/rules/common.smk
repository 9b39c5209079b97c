# A job of the rules instance, solve and evaluate does a bundle of tasks. Each task has its own
# record and log under results/STUDY/{instances,solves,evaluations}, named by its fingerprint, and
# only tasks without a record are bundled. A job's declared output is a receipt, because Snakemake
# removes the outputs of a job that fails, and finished tasks must outlive that.


wildcard_constraints:
    study=r"[^/]+",
    number=r"\d+",
    bundle=r"[^/.]+",
    worker=r"\d+",


class Planned:
    """A rule's directives, from the planner's description of each of its jobs."""

    def __init__(self, name):
        self.name = name

    def job(self, wildcards):
        return pipeline.job(wildcards.study, self.name.format(**wildcards))

    def needs(self, wildcards):
        return self.job(wildcards).needs

    def fingerprint(self, wildcards):
        return self.job(wildcards).fingerprint

    def threads(self, wildcards):
        return self.job(wildcards).threads

    def memory(self, wildcards, attempt):
        return self.job(wildcards).memory(attempt)

    def runtime(self, wildcards, attempt):
        return self.job(wildcards).runtime(attempt)

    @property
    def command(self):
        # With exec the job is Snakemake's own child, and can tell when Snakemake has been killed.
        name = self.name.replace("{", "{wildcards.")
        worker = " --worker {wildcards.worker}" if "{bundle}" in self.name else ""
        return (
            "exec {sys.executable:q} -m hedgehaul.study"
            f" results/{{wildcards.study}}/jobs/{name}.json --threads {{threads}}"
            f"{worker} 2>> {{log}}"
        )


def products(wildcards):
    name = pipeline.plan().study.name
    return [
        f"results/{name}/results.duckdb",
        f"results/{name}/jobs/aggregate.done",
        f"reports/{name}/index.html",
        f"results/{name}/jobs/report.done",
    ]
