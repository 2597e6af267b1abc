#!/bin/sh
. "$(dirname "$0")/scheduler.sh"

# Snakemake waits only two seconds for this, so each cluster gets one call for all its jobs.
status=0
for suffix in $(printf '%s\n' "$@" | sed 's/^[^@]*//; s/^$/local/' | sort -u); do
    cluster=$(cluster_of "$suffix")
    numbers=$(printf '%s\n' "$@" | awk -F@ -v cluster="$cluster" '$2 == cluster { print $1 }')
    "${scheduler}_cancel" $numbers || status=1
done
exit $status
