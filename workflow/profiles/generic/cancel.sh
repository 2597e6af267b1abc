#!/bin/sh
. "$(dirname "$0")/scheduler.sh"
"${scheduler}_cancel" "$@"
