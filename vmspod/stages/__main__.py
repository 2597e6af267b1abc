"""The command of every rule: python -m vmspod.stages PLAN STAGE LOG [ARGUMENT ...]."""

import sys

from vmspod.warm_start import hand_over

status = hand_over(sys.argv[1:])
if status is None:
    from vmspod.process import tune_process

    tune_process()
    from vmspod.stages.program import main

    status = main(*sys.argv[1:])
sys.exit(status)
