# Add your site's account and partition: --default-resources slurm_account=A slurm_partition=P
executor: slurm
jobs: 200
# A job that is tried again gets more memory and time, and skips the tasks that it has done.
retries: 2
latency-wait: 60
