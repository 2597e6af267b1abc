"""What can be found wrong with `problem.data` before a job starts."""

import numpy as np

from vmspod.cases.divergence import divergence_warnings, fields_from_files
from vmspod.cases.setup import Setup
from vmspod.common.arrays import thinned
from vmspod.equations.transport.equation import Transport
from vmspod.planning.plan import Plan

_CASES = 3
_TIMES = 4


def check_data(plan: Plan, setup: Setup) -> tuple[list[str], list[str]]:
    """Raise unless the data cover the mesh and the times of the runs. Return notes and warnings."""
    if not setup.data:
        return [], []
    data = setup.problem_data
    clock = plan.clock(plan.all_cases[0]).with_skipped_steps()
    end = plan.study.problem.end_time or 0.0
    warnings = data.check_times(float(clock.times[0]), end)
    data.check_coverage()

    notes = list(data.notes)
    times = np.array(thinned(list(clock.times[1:]), _TIMES))
    for case in thinned(plan.all_cases, _CASES):
        system = setup.system(case)
        if not isinstance(system, Transport):
            break
        coefficients = system.coefficients
        if not fields_from_files(coefficients.convection):
            continue
        found = divergence_warnings(setup.domain(0).mesh, coefficients.convection, times)
        if found:
            return notes, warnings + found
        lowest = system.lowest_net_reaction(clock.times[1:])
        if lowest is not None and lowest < 0:
            notes.append(
                "error_bound stays empty, since it needs g - div b / 2 ≥ 0 at every point. A "
                "velocity from a file seldom meets that exactly, and no other result needs it."
            )
    return list(dict.fromkeys(notes)), warnings
