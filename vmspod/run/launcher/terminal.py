"""What a run prints before and after its jobs."""

import sys

from vmspod.report.outputs import Outputs
from vmspod.study.plan import Plan


def warn(plan: Plan) -> None:
    for warning in plan.findings.warnings:
        print(f"warning: {plan.source}: {warning}", file=sys.stderr)


def print_summary(plan: Plan) -> None:
    """Print summary.md, unless it is missing or older than the plan, as after a partial target."""
    outputs = Outputs(plan)
    if not (outputs.record.exists() and outputs.summary.exists()):
        return
    if outputs.record.stat().st_mtime <= outputs.summary.stat().st_mtime:
        lines = outputs.summary.read_text("utf-8").splitlines()
        text = "\n".join(line for line in lines if not line.startswith("!["))
        print(f"\n{text.strip()}\n\nTables and figures are in {plan.results}/")
