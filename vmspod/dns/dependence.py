"""How the projected arrays of a problem depend on its parameters μ, as its formulas show.

Most formulas have the form Σ_k θ_k(μ) c_k(x, t). The reduced equations and outputs are linear in
each coefficient and each source, and polynomial in the Dirichlet data. So each of their arrays is a
linear combination of a few products of those θ_k.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from vmspod.dns.equations.base import Equation
from vmspod.dns.equations.burgers import Burgers
from vmspod.dns.equations.transport import Transport
from vmspod.formulas.expression import ONE, ZERO, Expression
from vmspod.formulas.parser import parse
from vmspod.formulas.polynomials import expanded
from vmspod.formulas.separation import factors_in_parameters, parameters_in
from vmspod.keys import schema
from vmspod.keys.formulas import formulas_of, key_of

Roles = dict[str, list[Expression]]  # the formulas that play each part in the equations

_ROLES = ("operator", "quadratic", "boundary", "initial", "forcing", "flux", "direction", "other")
_SOURCES = ("forcing", "flux")


@dataclass(frozen=True)
class Dependence:
    """The functions of the parameters whose linear combinations give every projected array.

    Attributes:
        factors: These functions θ_j.
        frozen: The parameters that enter in another way. The θ_j hold at their present values.
        has_moving_load: Whether the arrays leave out the load, since it has no such form.
        only_in_load: The parameters that nothing but such a load depends on.
        has_switching_corners: Whether the values decide if a flow is at rest at a corner.
    """

    factors: list[Expression]
    frozen: set[str]
    has_moving_load: bool
    only_in_load: set[str]
    has_switching_corners: bool


def dependence_of(
    system: Equation,
    varied: Collection[str],
    quantities: Mapping[str, schema.Quantity],
    with_supg: bool,
    without_load: bool = False,
) -> Dependence:
    """Find how the arrays of `system` and its `quantities` depend on the `varied` parameters.

    `without_load` leaves out a load that depends on them even if it separates.
    """
    roles = _roles(system, varied, quantities, with_supg)
    movable = [f for role in _movable(system, quantities, with_supg) for f in roles[role]]
    moving = {f for f in movable if parameters_in(f) and (without_load or _inseparable(f))}
    staying = [
        f for role, own in roles.items() for f in own if role not in _SOURCES or f not in moving
    ]
    frozen = {name for f in staying for name in _inseparable(f)}
    frozen |= parameters_in(*roles["other"], *(roles["direction"] if moving else ()))
    only_in_load = parameters_in(*moving) - parameters_in(*staying)

    free = _roles(system, set(varied) - frozen, quantities, with_supg)

    for role in _SOURCES:
        pairs = zip(roles[role], free[role], strict=True)
        free[role] = [formula for was, formula in pairs if was not in moving]

    def factors(*names: str) -> list[Expression]:
        formulas = [formula for role in names for formula in free[role]]
        return list(dict.fromkeys(g for f in formulas for g in factors_in_parameters(f)[0]))

    offset = [ONE, *factors("boundary")]
    start = [*offset, *factors("initial")]
    terms = _products([ONE, *factors("operator")], offset) + factors(*_SOURCES)
    terms += _products([ONE, *factors("quadratic")], _products(offset, offset))
    terms = _products([ONE, *factors("direction")], terms) + _products(start, start)
    has_switching_corners = system.is_vector and len(factors("boundary")) > 1
    return Dependence(terms, frozen, bool(moving), only_in_load, has_switching_corners)


def _products(first: list[Expression], second: list[Expression]) -> list[Expression]:
    return list(dict.fromkeys(g * h for g in first for h in second))


def _inseparable(formula: Expression) -> set[str]:
    return factors_in_parameters(formula)[1]


def _movable(
    system: Equation, quantities: Mapping[str, schema.Quantity], with_supg: bool
) -> tuple[str, ...]:
    """Return the kinds of source that outputs read through the load vector alone, if at all."""
    if any(part.data.exact for part in system.parts.values()):
        return ()  # its forcing may be derived from the other formulas
    parts = [entry.flux for entry in quantities.values() if entry.kind == "flux"]
    if not parts:
        return _SOURCES
    tests_change = with_supg and system.has_changing_matrices
    is_from_a_region = not all(str(part) in system.space.domain.parts for part in parts)
    return () if tests_change or is_from_a_region else ("forcing",)


def _roles(
    system: Equation,
    varied: Collection[str],
    quantities: Mapping[str, schema.Quantity],
    with_supg: bool,
) -> Roles:
    """Sort the formulas of all fields by their roles, with the `varied` parameters left open."""
    roles: Roles = {role: [] for role in _ROLES}
    has_flux = any(entry.kind == "flux" for entry in quantities.values())
    for part in system.parts.values():
        for role, formula in _of_one_field(part, varied, with_supg, has_flux):
            roles[role].append(formula)
    names = system.formulas.with_open(varied)
    for entry in quantities.values():
        roles["direction"] += [parse(str(text), names) for text in entry.direction or []]
    return roles


def _of_one_field(
    part: Equation, varied: Collection[str], with_supg: bool, has_flux: bool
) -> Iterator[tuple[str, Expression]]:
    """Yield each formula of one field with its role. No θ describes one whose role is `other`."""
    names = part.formulas.with_open(varied)
    texts = formulas_of(part.formulas.problem)
    exact = [parse(text, names) for place, text in texts.items() if key_of(place) == "exact"]
    in_tau = "other" if with_supg else "operator"  # SUPG's τ is no sum of products
    yield in_tau, names["eps"] * parse(texts.get("diffusion", "1"), names)
    for place, text in texts.items():
        key = key_of(place)
        for solution in exact if key == "dirichlet" and exact else [ZERO]:
            formula = parse(text, names | part.formulas.fields | {"exact": solution})
            if key == "forcing":
                yield from _of_a_forcing(formula, part.formulas.fields)
            elif key == "value":
                yield "flux", formula * parse(texts[place.replace("value", "coefficient")], names)
            elif key == "convection" and isinstance(part, Burgers):
                yield "quadratic", formula
            elif key == "convection":
                # With a velocity on cells, its direction decides whether a part is a wall.
                switches = (
                    has_flux and isinstance(part, Transport) and part.coefficients.velocity_data
                )
                yield "other" if switches else in_tau, formula
            elif key in ("reaction", "coefficient"):
                yield "operator", formula
            elif key in ("dirichlet", "exact", "exact_pressure"):
                yield "boundary", formula  # whose products with the operator hold a derived forcing
            elif key in ("flux", "initial"):
                yield key, formula
            elif key != "diffusion":
                yield "other", formula


def _of_a_forcing(forcing: Expression, fields: Collection[str]) -> Iterator[tuple[str, Expression]]:
    """Yield the terms of degree 0, 1 and 2 in the `fields`, and then what a cubature takes."""
    terms, rest = expanded(forcing, fields)
    for monomial, c in ({(): ZERO} | terms).items():
        is_tensor = "t" not in c.symbols
        yield ("forcing", "operator", "quadratic" if is_tensor else "other")[len(monomial)], c
    yield "other", rest
