"""Targets that need more than a rule's name: those of two meanings, and those of none."""

import logging
import os
from difflib import get_close_matches
from pathlib import Path

from snakemake.logging import logger
from snakemake.workflow import Workflow

from vmspod.base.errors import suggestion
from vmspod.report.outputs import Outputs


def add_sweeps_named_like_rules(workflow: Workflow, outputs: Outputs) -> None:
    """A rule keeps its name. If a sweep has it too, that target also makes the sweep's table."""
    targets = set(workflow.dag_settings.targets)
    for rule in workflow.rules:
        if rule.name in targets and rule.name in outputs.plan.sweeps:
            targets.update(map(str, outputs.table(rule.name)))
            if rule.has_wildcards():  # Snakemake would refuse it as a target
                targets.remove(rule.name)
    workflow.dag_settings.targets = frozenset(targets)


def suggest_on_unknown_targets(workflow: Workflow, outputs: Outputs) -> None:
    """Reword Snakemake's error, since a Snakefile is read before its targets are known."""

    def reword(record: logging.LogRecord) -> bool:
        if getattr(record, "exception", None) == "MissingRuleException":
            rules = [rule.name for rule in workflow.rules if not rule.has_wildcards()]
            lines = [
                f"error: there is no target '{target}'. {advice(target, rules, outputs)}"
                for target in _unknown_targets(workflow)
            ]
            if lines:
                record.msg = "\n".join(lines)
        return True

    logger.addFilter(reword)


def _unknown_targets(workflow: Workflow) -> list[str]:
    settings = workflow.dag_settings
    unknown = []
    for target in sorted(map(str, {*settings.targets, *settings.forcerun, *settings.until})):
        path = os.path.relpath(target)
        is_made = any(rule.is_producer(path) for rule in workflow.rules)
        if not (is_made or workflow.is_rule(target) or Path(target).exists()):
            unknown.append(target)
    return unknown


def advice(target: str, rules: list[str], outputs: Outputs) -> str:
    """A sentence that offers the rule, the sweep or the file that `target` may have meant."""
    path = Path(target)
    if path.name.startswith("eps") or path.parent.name == "points":
        example = outputs.folder / "points/eps_1e-4_r_40_R_20_alpha_1.csv"
        return f"A single point is named like '{example}'."

    # Each spelling that a user may aim at, with the target that it stands for.
    meanings = {sweep: str(outputs.table(sweep)[0]) for sweep in outputs.plan.sweeps}
    meanings |= {file.name: str(file) for file in outputs.possible_files}
    meanings |= {rule: rule for rule in rules}
    by_lower_case = {spelling.lower(): meaning for spelling, meaning in meanings.items()}
    nearest = get_close_matches(path.name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return suggestion(target, rules)
