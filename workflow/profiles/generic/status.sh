#!/bin/sh
# Print success, running or failed for the job of this id.
set -u
. "$(dirname "$0")/scheduler.sh"

job=.snakemake/jobs/$1
number=${1%@*}
cluster=$(cluster_of "$1")
status=$(cat "$job/status" 2>/dev/null)
if [ "$status" = 0 ]; then
    rm -rf "$job/script" "$job/log" "$job/status" "$job/missed"
    rmdir ".snakemake/jobs/$(readlink "$job")" 2>/dev/null && rm "$job"
    echo success
    exit
fi

# A scheduler that does not answer has not lost the job.
if ! listed=$("${scheduler}_active") || echo "$listed" | grep -Eq "^ *$number([^0-9]|\$)"; then
    rm -f "$job/missed"
    echo running
    exit
fi

# With no exit status, the job was killed, or the file has not reached this node yet.
mkdir -p "$job"
[ -s "$job/missed" ] || date +%s >"$job/missed"
if [ -z "$status" ] && [ $(($(date +%s) - $(cat "$job/missed"))) -lt "$patience" ]; then
    echo running
    exit
fi
"${scheduler}_cancel" "$number" >/dev/null 2>&1 # SGE keeps a job that could not start
echo "Job $1 failed or was killed; see $job/log" >&2
echo failed
