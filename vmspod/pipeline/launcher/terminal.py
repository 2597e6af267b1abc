"""What a run prints before and after its jobs."""

import sys
from pathlib import Path

from vmspod.planning.outputs import Outputs
from vmspod.planning.plan import Plan


def warn(plan: Plan) -> None:
    for warning in plan.facts.warnings:
        print(f"warning: {plan.source}: {warning}", file=sys.stderr)


def print_summary(plan: Plan) -> None:
    """Unless the summary is missing, or older than the plan, as after a partial target."""
    outputs = Outputs(plan)
    files = (outputs.record, outputs.summary)
    if all(map(Path.exists, files)) and files[0].stat().st_mtime <= files[1].stat().st_mtime:
        lines = outputs.summary.read_text("utf-8").splitlines()
        text = "\n".join(line for line in lines if not line.startswith("!["))
        print(f"\n{text.strip()}\n\nTables and figures are in {plan.results}/")
