"""What can be found wrong with a problem, a case or a model before any solve.

The library and a study file refuse the same things, in the same words.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from vmspod.base.errors import VmspodError, about
from vmspod.dns.checks import check_equation
from vmspod.dns.equations import EQUATIONS
from vmspod.dns.equations.base import Equation
from vmspod.keys import schema
from vmspod.keys.data import check_data_names
from vmspod.keys.grid import DnsSettings
from vmspod.keys.reserved import check_parameter_name
from vmspod.rom.mean_term import FULL
from vmspod.rom.models import MODELS
from vmspod.rom.models.base import Model
from vmspod.rom.models.learned import Learned

if TYPE_CHECKING:
    from vmspod.api.discrete import DiscreteProblem

MAX_QUADRATIC_MODES = 100  # the tensor has r³ entries, and a step costs as many operations


def check_problem(problem: schema.Problem, output: schema.Output) -> None:
    """Raise if keys are missing, or contradict each other, before any file is read."""
    if not problem.has_equation:
        if problem.model_fields_set - {"mesh", "parameters", "end_time", "equation"}:
            raise VmspodError("problem.convection: this key is required; write [0, 0] for none")
        if output.quantities:
            raise VmspodError(
                "output.quantities: they need an equation. Give problem.equation for a flow, or "
                "problem.convection for transport; or use output.probes, which need none"
            )
    for name, value in problem.parameters.items():
        with about(f"problem.parameters.{name}"):
            check_parameter_name(name)
        if name == "eps" and problem.eps_formula is None and value < 0:
            raise VmspodError(f"problem.parameters.eps: must be at least 0, not {value:g}")
    check_data_names(problem)

    given = {key: f"problem.{key}" for key in problem.model_fields_set}
    for k, entry in enumerate(problem.boundary or []):
        if entry.robin is not None:
            given.setdefault("robin", f"problem.boundary[{k}].robin")
    own = EQUATIONS[problem.equation].problem_keys
    for equation in EQUATIONS.values():
        for key in equation.problem_keys:
            if key in given and key not in own:
                raise VmspodError(f"{given[key]}: this key does not apply to {problem.equation}")
    if problem.exact_pressure is not None and problem.exact is None:
        raise VmspodError("problem.exact_pressure: it goes with problem.exact, which is not given")


def check_dimension(problem: schema.Problem, dimension: int) -> None:
    if dimension not in EQUATIONS[problem.equation].dimensions:
        raise VmspodError(f"problem.mesh: {problem.equation} does not run in {dimension}D")


def check_settings(
    problem: schema.Problem,
    dns: schema.Dns | DnsSettings,
    place: Callable[[str], str] = "dns.{}".format,
    imported: bool = False,
) -> None:
    """Raise if a DNS's settings do not suit the equation. `place` gives the key of a setting."""
    name = problem.equation
    if dns.degree not in EQUATIONS[name].degrees and not imported:
        raise VmspodError(f"{place('degree')}: {name} needs Taylor-Hood elements, of degree 2")
    if dns.stabilization not in EQUATIONS[name].stabilizations:
        raise VmspodError(f"{place('stabilization')}: {dns.stabilization} does not apply to {name}")
    if dns.grad_div and not EQUATIONS[name].is_vector:
        raise VmspodError(f"{place('grad_div')}: it does not apply to {name}")


def check_model(
    problem: schema.Problem, stabilization: str, model: Model, r: int, mean_term: str, key: str
) -> None:
    """Raise if a model does not suit a problem and its DNS. `key` is that of its grid."""
    name = problem.equation
    is_linear = EQUATIONS[name].is_linear
    if model.needs_equation and not problem.has_equation:
        raise VmspodError(
            f"{key}.model: {model.name} needs an equation; give problem.convection, or take opinf "
            "or dmd"
        )
    if not _applies(model, name):
        known = ", ".join(other.name for other in MODELS.values() if _applies(other, name))
        raise VmspodError(f"{key}.model: {model.name} does not apply to {name}, which has {known}")
    if model.name == "fitted" and stabilization != "none":
        raise VmspodError(f"{key}.model: fitted needs a DNS without SUPG")
    if mean_term != FULL and isinstance(model, Learned):
        raise VmspodError(f"{key}.mean_term: {mean_term} does not apply to {model.name}")
    if mean_term != FULL and not (is_linear and problem.has_equation):
        raise VmspodError(f"{key}.mean_term: {mean_term} does not apply to {name}")
    if not is_linear and r > MAX_QUADRATIC_MODES:
        raise VmspodError(
            f"{key}.r: {r} is above the limit of {MAX_QUADRATIC_MODES} for {name}, whose "
            "reduced term grows as the cube of r"
        )


def _applies(model: Model, equation: str) -> bool:
    if model.form == "supg" and "supg" not in EQUATIONS[equation].stabilizations:
        return False
    return model.applies_to is None or equation in model.applies_to


def check_case(discrete: DiscreteProblem, system: Equation) -> list[str]:
    """Try a case with an equation on its mesh. Raise if it cannot run, and return any warnings."""
    setup = discrete.setup
    warnings = setup.data.check_times(discrete.clock.start, discrete.clock.end)
    warnings += check_equation(system, discrete.clock, setup.output.quantities, discrete.imported)
    setup.probes(discrete.space)  # which raises if one lies outside the mesh
    return warnings


def check_inner_product(name: str, system: Equation | None) -> None:
    if name == "h1_semi" and (system is None or not len(system.fixed)):
        raise VmspodError("pod.inner_product: h1_semi is no norm without Dirichlet data; use h1")


def shared_fixed_unknowns(systems: Iterable[Equation | None]) -> frozenset[int]:
    """The Dirichlet unknowns of some cases. Raise unless they agree, since modes vanish there."""
    found = {fixed_unknowns(system) for system in systems}
    if len(found) > 1:
        raise _unshared()
    return found.pop()


def check_fixed_unknowns(system: Equation | None, of_basis: frozenset[int]) -> None:
    if fixed_unknowns(system) != of_basis:
        raise _unshared()


def fixed_unknowns(system: Equation | None) -> frozenset[int]:
    """The Dirichlet unknowns, and the tied ones as negative numbers."""
    return frozenset() if system is None else frozenset([*system.fixed, *(-1 - system.ties.tied)])


def _unshared() -> VmspodError:
    return VmspodError(
        "problem.boundary: these cases have different Dirichlet facets or slip walls, as a "
        "`where` can give them, so they cannot share a basis"
    )
