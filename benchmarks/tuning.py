"""Tuning R and alpha at r = 40, beside a search that runs every point of the grid to its end.

python -m benchmarks.tuning
"""

from functools import partial
from itertools import product
from pathlib import Path

import yaml
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import vmspod
from benchmarks.timing import machine, timed
from vmspod.api.reduction import Reduction
from vmspod.rom.marching import compiled_loop
from vmspod.rom.models import MODELS
from vmspod.rom.models.base import candidates_of
from vmspod.rom.projection import Projection
from vmspod.rom.tuning import mean_errors, search_line, trials_for, tune

EXAMPLES = {"source": 1e-6, "burgers": 1e-3}  # with their eps
MODES = 40
VMS = MODELS["vms"]


def training_case(example: str, eps: float) -> Projection:
    study = yaml.safe_load(
        (Path(__file__).parents[1] / f"config/{example}.yaml").read_text("utf-8")
    )
    dns = vmspod.simulate(vmspod.Problem(**study["problem"]), {"eps": eps}, **study["dns"])
    return Reduction(vmspod.pod([dns], **study.get("pod", {})), dns.case, MODES).of_training_run(
        dns
    )


def plain_search(case: Projection) -> float:
    """The lowest error on the whole grid, and on the lines through its three best points."""

    def error(R: float, alpha: float) -> float:
        return mean_errors(trials_for([case], VMS), VMS, [{"R": R, "alpha": alpha}], "trajectory")[
            0
        ]

    sizes, alphas = (candidates_of(key, case) for key in VMS.keys)
    grid = sorted((error(R, alpha), R, alpha) for R, alpha in product(sizes, alphas))
    lines = [search_line(partial(error, R), alpha, alphas, 1e-2) for _, R, alpha in grid[:3]]
    return min(grid[0][0], *(lowest for lowest, _ in lines))


def main() -> None:
    rows = []
    for example, eps in EXAMPLES.items():
        case = training_case(example, eps)
        with threadpool_limits(1):
            compiled_loop()  # loading it is no part of either time
            plain_seconds, plain_error = timed(partial(plain_search, case))
            seconds, tuning = timed(partial(tune, [case], VMS, {}, ["R", "alpha"]))
        ratios = [plain_seconds / seconds, tuning.error / plain_error]
        rows.append([example, plain_seconds, seconds, *ratios])
    headers = ["example", "whole grid (s)", "vmspod (s)", "speed-up", "ratio of the errors"]
    print(machine())
    print(tabulate(rows, headers, "pipe", floatfmt=".3g"))


if __name__ == "__main__":
    main()
