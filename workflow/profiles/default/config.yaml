# Snakemake applies this profile to every run, on top of any that --profile names.

# Each job's fingerprint says when it is out of date. The list of its inputs does not, since it
# names only the jobs that were still to do.
rerun-triggers: [mtime, params]
# A killed Snakemake leaves its lock behind. The study takes one that ends with the process.
nolock: true
rerun-incomplete: true
keep-going: true
show-failed-logs: true
scheduler: greedy
