"""What a run prints before and after its jobs."""

import re
import sys

from vmspod.report.outputs import Outputs
from vmspod.study.plan import Plan


def warn(plan: Plan) -> None:
    """Print the warnings that checking the study gave."""
    for warning in plan.findings.warnings:
        print(f"warning: {plan.source}: {warning}", file=sys.stderr)


def print_summary(plan: Plan) -> None:
    """Print summary.md, unless it is missing or older than the plan, as after a partial target."""
    outputs = Outputs(plan)
    if not (outputs.record.exists() and outputs.file("summary.md").exists()):
        return
    if outputs.record.stat().st_mtime <= outputs.file("summary.md").stat().st_mtime:
        lines = outputs.file("summary.md").read_text("utf-8").splitlines()
        text = "\n".join(line for line in lines if not line.startswith("!["))
        print(f"\n{text.strip()}\n\nTables and figures are in {plan.results}/")


def repeat_errors(plan: Plan, since: float) -> None:
    """Print the errors in this run's logs again, so that they come last on the terminal."""
    messages: dict[str, None] = {}
    for log in sorted((plan.results / "logs").rglob("*.log")):
        if log.stat().st_mtime >= since:
            # The lines that begin with a bar quote a solver's own log.
            found = re.findall(r"\] (error: .*(?:\n  \| .*)*)", log.read_text("utf-8", "replace"))
            messages |= dict.fromkeys(found)
    if messages:
        print("", *messages, sep="\n", file=sys.stderr)
