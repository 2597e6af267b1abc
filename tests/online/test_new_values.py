"""A solve at new values spares its work on the mesh, and gives what `method: plain` gives."""

from dataclasses import replace

import numpy as np
import pytest

import vmspod
from vmspod.api.case import Case
from vmspod.dns.equations.burgers import Burgers
from vmspod.rom.bound import ResidualBuilder
from vmspod.rom.targets import Splitter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CHANNEL = {
    "mesh": {"box": [[0, 0], [2, 1]], "cells": [8, 4]},
    "convection": ["4*U*y*(1 - y)", 0],
    "boundary": [{"part": "left", "dirichlet": 0}],
    "probes": [[1.5, 0.5]],
    "quantities": {"inlet": {"flux": "left"}, "outlet": {"flux": "right"}},
}
SPOT = "exp(-((x - 0.5)^2 + (y - a)^2)/0.03)"
UNSTEADY = {"end_time": 0.4}
STEADY = {"steady": True}
LID = [{"part": "top", "dirichlet": ["U", 0]}, {"dirichlet": 0}]
FLOW = {"equation": "navier_stokes", "convection": None, "end_time": 0.2}
DRAG = {"drag": {"force": "top", "direction": ["1/(1 + U^2)", 0]}}

# The keys of a problem and of its DNS, and how many systems a solve at other U, a and b builds
PROBLEMS = {
    "materials": (
        STEADY | {"diffusion": "where(x < 1, a, 1 + b)", "reaction": "b", "forcing": "U^2 + b*x"},
        {},
        0,
    ),
    "data and an eps formula": (
        STEADY
        | {"parameters": {"eps": "0.1/(1 + U)"}, "diffusion": "a + b*half", "forcing": "1"}
        | {"data": {"half": np.arange(64) < 32}},
        {},
        0,
    ),
    "moving Dirichlet data, fluxes and a start": (
        UNSTEADY
        | {"initial": "b*x + a*y", "convection": ["U*(1 + t)", 0]}
        | {
            "boundary": [
                {"part": "left", "dirichlet": "a*y + b*sin(5*t)"},
                {"part": "top", "robin": {"coefficient": "a", "value": "b*t"}},
                {"part": "right", "flux": "b*y"},
            ]
        },
        {},
        0,
    ),
    "an exact solution": (UNSTEADY | {"exact": "a*x*t + b*y^2", "boundary": None}, {}, 0),
    "a source that moves": (UNSTEADY | {"forcing": f"(1 + b)*{SPOT}"}, {}, 0),
    "a source that moves in time": (UNSTEADY | {"forcing": "exp(-9*(x - a - t)^2)"}, {}, 0),
    "a narrow source": (STEADY | {"forcing": "a*exp(-((x - 0.6)^2 + (y - 0.4)^2)/1e-3)"}, {}, 0),
    "a narrow source that moves": (
        STEADY | {"forcing": "b + exp(-((x - 0.6)^2 + (y - a)^2)/1e-3)"},
        {},
        0,
    ),
    "a flux that moves": (
        UNSTEADY
        | {"quantities": {"mean": {"mean": "domain"}}}
        | {"boundary": [{"part": "top", "flux": "t*exp(-9*(x - a)^2)"}]},
        {},
        0,
    ),
    "a flux from the domain": (
        STEADY | {"forcing": SPOT, "quantities": {"all": {"flux": "domain"}}},
        {},
        1,
    ),
    "SUPG at one speed": (
        UNSTEADY | {"convection": [1, 0], "reaction": "b", "forcing": f"t*U*{SPOT}"},
        {"stabilization": "supg"},
        0,
    ),
    "SUPG at any speed": (UNSTEADY | {"forcing": SPOT}, {"stabilization": "supg"}, 1),
    "a layer whose place is a parameter": (
        STEADY | {"diffusion": "where(y < a, 1, 2)", "forcing": "b + 1"},
        {},
        1,
    ),
    "a later start": (UNSTEADY | {"forcing": "a + b*y"}, {"start_time": 0.1}, 0),
    "Burgers": (
        UNSTEADY
        | {"equation": "burgers", "convection": ["U", 0]}
        | {"boundary": [{"part": "left", "dirichlet": "a"}]},
        {},
        0,
    ),
    "a flow": (FLOW | {"boundary": LID, "quantities": DRAG, "forcing": ["b*y", 0]}, {}, 0),
    "a flow with a corner that stops": (
        FLOW
        | {"quantities": {}}
        | {
            "boundary": [{"part": "left", "dirichlet": ["b", "U"]}, {"part": "top", "dirichlet": 0}]
        },
        {},
        1,
    ),
    "two fields": (
        UNSTEADY
        | {"forcing": f"{SPOT} - b*u*c"}
        | {"scalars": {"c": {"forcing": "U*u", "initial": "x"}}},
        {},
        0,
    ),
}


def roms(keys, dns=(), r=3):
    """Return a ROM, and the same on the plain path."""
    parameters = {"eps": 0.1, "U": 1, "a": 0.5, "b": 1} | keys.get("parameters", {})
    given = CHANNEL | keys | {"parameters": parameters}
    problem = vmspod.Problem(**{key: x for key, x in given.items() if x is not None})
    steps = {} if "steady" in keys else {"dt": 0.05}
    training = [(0.5, 0.4, 0.5), (1.5, 0.6, 1), (1, 0.3, 2), (0.7, 0.7, 1.5)]
    runs = [
        vmspod.simulate(problem, dict(zip("Uab", at, strict=True)), **steps, **dict(dns))
        for at in training[: 2 if steps else 4]
    ]
    basis = vmspod.pod(runs)
    rom = vmspod.project(
        problem, basis, "supg" if "stabilization" in dns else "galerkin", r=min(r, basis.rank)
    )
    case = rom.reduction.case
    plain = replace(case, dns=case.dns.model_copy(update={"method": "plain"}))
    return rom, replace(rom, reduction=replace(rom.reduction, case=plain))


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or method(*given))
    return calls


def assert_close(found, expected, tolerance=1e-8):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max() + 1e-13


def assert_same(found, expected, tolerance=1e-8):
    assert_close(found.coefficients, expected.coefficients, tolerance)
    assert_close(found.probe_values, expected.probe_values, tolerance)
    for name, values in expected.quantities.items():
        assert_close(found.quantities[name], values, tolerance)


@pytest.mark.parametrize("name", PROBLEMS)
def test_new_values_give_the_plain_answer_with_no_more_work_than_they_need(name, monkeypatch):
    keys, dns, systems = PROBLEMS[name]
    rom, plain = roms(keys, dns)
    for values in ({"U": 0, "b": 0}, {"U": 1.3, "a": 0.35, "b": 0}):
        assert_same(rom.solve(**values), plain.solve(**values))

    built = calls_of(monkeypatch, Case, "system")
    found = rom.solve(U=0.8, a=0.55, b=1.2)
    assert len(built) == systems
    assert_same(found, plain.solve(U=0.8, a=0.55, b=1.2))


def test_values_far_from_the_training_ones_keep_their_digits():
    rom, plain = roms(PROBLEMS["materials"][0])
    for values in ({"eps": 1e-12, "U": 1e-12, "b": 1e-12}, {"a": 1e8}):
        found, expected = (each.equations(**values).operator for each in (rom, plain))
        assert np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max()


def test_a_huge_term_that_is_switched_off_leaves_nothing_behind():
    rom, plain = roms(STEADY | {"reaction": "1e12*b", "forcing": "1e12*(U + a*x + y^2)"})
    assert_close(*(each.equations(b=0).operator for each in (rom, plain)))


def test_the_training_starts_are_split_again_only_for_other_dirichlet_data(monkeypatch):
    keys = {"diffusion": "1 + exp(-a*x)", "boundary": [{"part": "left", "dirichlet": "b*y"}]}
    rom, _ = roms(UNSTEADY | keys, {"start_time": 0.1})
    rom.solve(a=0.4)
    splits = calls_of(monkeypatch, Splitter, "split")
    found = [rom.solve(a=0.45), rom.solve(a=0.45, b=0.7)]
    assert len(splits) == 1
    for solution in found:
        fresh = replace(rom, reduction=replace(rom.reduction))
        assert_same(solution, fresh.solve(**solution.values))


def test_a_switch_in_a_parameter_that_training_never_crossed_is_followed():
    rom, plain = roms(STEADY | {"forcing": "1 + max(b, 0)*x + b*y"})
    assert_same(rom.solve(b=-1), plain.solve(b=-1))


def test_invalid_values_are_refused_after_valid_ones():
    rom, _ = roms(PROBLEMS["materials"][0])
    rom.solve(a=0.4)
    for solve, a in ((rom.solve, -1), (rom.solve_many, [0.4, -1])):
        with pytest.raises(vmspod.VmspodError, match="diffusion: it cannot be negative"):
            solve(a=a)


def test_a_boundary_that_depends_on_a_parameter_is_followed_or_refused():
    heated = {"part": "top", "where": "x < a + 0.5", "flux": "b"}
    held = {"part": "left", "where": "y < U + 0.5", "dirichlet": 0}
    rom, plain = roms(STEADY | {"boundary": [heated, held], "quantities": {}})
    for values in ({"b": 2}, {"b": 2, "a": 0.9}):
        assert_same(rom.solve(**values), plain.solve(**values))
    with pytest.raises(vmspod.VmspodError, match="different Dirichlet facets"):
        rom.solve(U=0.1)


def test_the_answer_does_not_depend_on_earlier_solves():
    rom, _ = roms(PROBLEMS["a source that moves"][0])
    fresh = replace(rom, reduction=replace(rom.reduction))
    assert rom.solve(U=0.6, a=0.3).error_bound is not None
    assert np.array_equal(rom.solve(U=0.7).coefficients, fresh.solve(U=0.7).coefficients)


@pytest.mark.parametrize("name", ["a source that moves", "a source that moves in time"])
def test_the_bound_is_computed_when_it_is_read(name, monkeypatch):
    rom, plain = roms(PROBLEMS[name][0])
    residuals = calls_of(monkeypatch, ResidualBuilder, "finish")
    solutions = [rom.solve(U=0.8, a=a) for a in (0.4, 0.6)]
    assert not residuals
    for solution in solutions:
        assert_close(solution.error_bound, plain.solve(**solution.values).error_bound, 1e-6)


def test_the_bound_is_that_of_the_signal_as_it_was_read(tmp_path):
    path = tmp_path / "signal.csv"
    path.write_text("t,s\n0,0\n1,1\n")
    keys = {"forcing": f"s*{SPOT}", "data": {"s": {"file": str(path), "column": "s"}}}
    rom, plain = roms(UNSTEADY | keys)
    solution, expected = rom.solve(a=0.45), plain.solve(a=0.45).error_bound
    path.write_text("t,s\n0,0\n1,100\n")
    assert_close(solution.error_bound, expected, 1e-6)


def test_an_export_builds_no_system_for_each_place_of_a_source(tmp_path, monkeypatch):
    rom, plain = roms(PROBLEMS["a source that moves"][0])
    built = calls_of(monkeypatch, Case, "system")
    file = rom.export(tmp_path / "rom.npz", U=1, a=(0.4, 0.6), b=(0.5, 1))
    assert len(built) < file.reduction.whole.family.numbers["projections"]
    found, expected = file.solve(a=0.43, b=0.6), plain.solve(a=0.43, b=0.6)
    assert_same(found, expected, 1e-6)
    assert_close(found.error_bound, expected.error_bound, 1e-2)


def test_the_tensor_is_projected_once(monkeypatch):
    rom, _ = roms(
        PROBLEMS["Burgers"][0] | {"convection": [1, 0], "quantities": {}, "initial": "sin(b*x)"}
    )
    rom.solve(b=1.1)
    assembled = calls_of(monkeypatch, Burgers, "convection")
    rom.solve(b=1.2, eps=0.2)
    assert not assembled


@pytest.mark.parametrize("name", ["materials", "a narrow source", "a source that moves"])
def test_many_values_at_once_give_what_each_gives(name):
    rom, plain = roms(PROBLEMS[name][0])
    many = rom.solve_many(U=[1, 0.6, 0, 1.4], a=[0.5, 0.4, 0.6, 0.55], b=1.5)
    for row in range(4):
        one = plain.solve(**{name: x[row] for name, x in many.values.items()})
        assert_close(many.coefficients[row], one.coefficients)
        assert_close(many.probes[row], one.probes)
        assert_close(many.quantities["inlet"][row], one.quantities["inlet"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"U": [1, 2], "a": [1, 2, 3]}, "equally long, but U has 2, a has 3"),
        ({"eps": [0.1, -1]}, "solve_many.eps: must be at least 0"),
        ({"V": [1]}, "unknown parameter 'V'"),
        ({"U": []}, "solve_many.U: expected a number, or a list"),
    ],
)
def test_bad_columns_are_refused(columns, message):
    rom, _ = roms(STEADY | {"forcing": "a"}, r=1)
    with pytest.raises(vmspod.VmspodError, match=message):
        rom.solve_many(**columns)
