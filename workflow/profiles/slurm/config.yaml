# Sends each batch to Slurm. Needs coopnet's extra `slurm`.
# Threads, memory and run time come from each batch's estimate. To name a partition or an
# account, add: --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60
keep-going: true
