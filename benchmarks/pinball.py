"""Tuning the closures of the example `pinball` at r = 100, on two cores.

python -m benchmarks.pinball

A first run of POD-G caches the DNS and the basis, so that the second is almost all tuning.
"""

import json
import shutil
import tempfile
from pathlib import Path

from benchmarks.table import Table
from benchmarks.timing import command
from vmspod import load_results
from vmspod.base.locations import EXAMPLES
from vmspod.study.reading import read_settings

MODES = 100
MOST_SECONDS = 600
SHOWN = ["model", "R", "alpha", "delta", "error_statistics_test", "energy_ratio_test"]


def seconds_of(sweep: dict[str, object], folder: Path) -> float:
    """Run the example with this sweep in place of its own, as far as the tables."""
    study = read_settings(EXAMPLES / "pinball.yaml")
    study["sweeps"] = {"closures": sweep}
    del study["output"]["show"]
    study["output"]["judge_by"] = "statistics"  # which spares the search by the trajectory
    (folder / "study.json").write_text(json.dumps(study))
    return command(folder, "vmspod", "run", "study.json", "-c2", "tables")


def main() -> None:
    closures = read_settings(EXAMPLES / "pinball.yaml")["sweeps"]["closures"] | {"r": MODES}
    table = Table()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(EXAMPLES / "pinball.msh", folder)
        seconds_of({"model": "galerkin", "eps": closures["eps"], "r": MODES}, folder)
        seconds = seconds_of(closures, folder)
        runs = load_results(folder / "results/pinball").query("model != 'dns'")
    table.limit(f"Tuning pinball's three closures at r = {MODES}", seconds, MOST_SECONDS)
    print(runs[SHOWN].to_markdown(index=False, floatfmt=".3g"), end="\n\n")
    print(table)


if __name__ == "__main__":
    main()
