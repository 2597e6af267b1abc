# Slurm, through its executor plugin. Each rule asks for its own memory and time.

# Edit these, unless your cluster's defaults will do.
default-resources:
  # slurm_account: my_project
  # slurm_partition: compute
jobs: 100  # queued or running at once

executor: slurm
retries: 2  # with twice, then three times, the memory and time
keep-going: true
latency-wait: 60  # seconds until a file written on one node shows on another
local-cores: 1
scheduler: greedy
slurm-init-seconds-before-status-checks: 20

# The plugin's default, sacct, waits for ever on a cluster that keeps no accounts.
__use_yte__: true
__definitions__:
  - from subprocess import getoutput
slurm-status-command: ?"sacct" if "/slurmdbd" in getoutput("scontrol show config") else "squeue"
