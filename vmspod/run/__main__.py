"""The command of every rule: python -m vmspod.run PLAN STAGE LOG [ARGUMENT ...]."""

import sys

from vmspod.run.launcher.warm_start import end_silently_on_ctrl_c, hand_over

end_silently_on_ctrl_c()
status = hand_over(sys.argv[1:])
if status is None:  # no fork took the job, so only now are the imports needed
    from vmspod.base import process

    process.tune_process()
    process.forgo_hdf5_locks()
    process.find_room_for_caches()
    from vmspod.run.program import main

    status = main(*sys.argv[1:])
sys.exit(status)
