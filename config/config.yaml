# The studies to run: files, or directories of them, relative to the working directory.
studies:
  - config/studies

# Estimated processor time in one job, and the most threads that a job may ask for.
batch_seconds: 300
threads_per_job: 8

# Dask runs a job's points in local processes. To use a cluster, set one of these.
# dask:
#   scheduler: tcp://127.0.0.1:8786
#   jobqueue: {cluster: slurm, jobs: 4, options: {cores: 8, memory: 16GB, interface: ib0}}
