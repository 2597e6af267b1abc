"""The command of every rule: python -m vmspod.pipeline PLAN STAGE LOG [ARGUMENT ...]."""

import sys

from vmspod.common import process
from vmspod.pipeline.launcher.warm_start import hand_over

process.end_silently_on_ctrl_c()
status = hand_over(sys.argv[1:])
if status is None:
    process.tune_process()
    process.forgo_hdf5_locks()
    process.find_room_for_caches()
    from vmspod.pipeline.program import main

    status = main(*sys.argv[1:])
sys.exit(status)
