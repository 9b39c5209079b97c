"""A Snakemake job's description, which the planner leaves in a file for the node that runs it."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hedgehaul.store.atomic import replacing
from hedgehaul.study.digests import content_digest

#: Megabytes of memory for each megabyte of the instance's (compressed) record.
_MEMORY_PER_INSTANCE_MB = 1000


@dataclass(frozen=True)
class Job:
    """`needs` are the receipts of earlier jobs, and `work` is what its stage is given.

    `workers` copies of the job share the work. Its memory grows with the largest of `instances`.
    """

    fingerprint: str
    work: dict[str, Any]
    needs: list[str] = field(default_factory=list)
    workers: int = 1
    threads: int = 1
    seconds: float = 0.0
    memory_mb: int = 2000
    instances: list[str] = field(default_factory=list)

    def memory(self, attempt: int) -> int:
        """Megabytes. Snakemake asks again once the instances are made."""
        largest = 0
        for path in self.instances:
            with suppress(FileNotFoundError):
                largest = max(largest, Path(path).stat().st_size)
        return (self.memory_mb + largest * _MEMORY_PER_INSTANCE_MB // 2**20) * 2 ** (attempt - 1)

    def runtime(self, attempt: int) -> int:
        """Minutes, with five for starting up."""
        return (5 + math.ceil(self.seconds / 60)) * attempt

    def write(self, path: Path) -> None:
        """A run with nothing to do writes nothing."""
        text = json.dumps({"format": 1, **vars(self)}, default=str).encode()
        if not path.exists() or path.read_bytes() != text:
            with replacing(path) as draft:
                draft.write_bytes(text)

    @classmethod
    def read(cls, path: Path) -> "Job":
        fields = json.loads(path.read_text())
        del fields["format"]
        return cls(**fields)


def job_file(study: str, name: str) -> Path:
    """`name` is "aggregate", "report", or "PASS/STAGE/BUNDLE"."""
    return Path("results", study, "jobs", f"{name}.json")


def receipt_of(description: Path, worker: int | None = None) -> Path:
    """The file that tells Snakemake that the job is done."""
    return description.with_suffix(".done" if worker is None else f".{worker}.done")


def receipt_text(job: Job) -> str:
    """For a job with one product: what it was made from, and how it came out."""
    return f"{job.fingerprint} {content_digest(Path(job.work['target']))}\n"
