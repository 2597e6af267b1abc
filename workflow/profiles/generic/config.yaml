# PBS, SGE, LSF or Slurm, through the cluster-generic plugin. The queue and the account are set
# in scheduler.sh.

jobs: 100  # queued or running at once

executor: cluster-generic
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
max-status-checks-per-second: 2
retries: 2  # with twice, then three times, the memory and time
keep-going: true
latency-wait: 60  # seconds until a file written on one node shows on another
local-cores: 1
scheduler: greedy
