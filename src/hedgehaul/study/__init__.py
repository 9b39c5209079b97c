"""A study file to tasks, tasks to Snakemake's jobs, and what those jobs run."""
