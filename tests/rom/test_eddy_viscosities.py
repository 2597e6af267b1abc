"""The closures of Guermond and Smagorinsky, against their definitions."""

from functools import cache

import numpy as np
import pytest
from skfem import Basis, BilinearForm, ElementTriP2, MeshTri
from skfem.helpers import dot, grad

import vmspod
from vmspod.rom.cubature import sparse_rule
from vmspod.rom.models.smagorinsky import TOLERANCE

MESH = MeshTri.init_tensor(np.linspace(0, 1, 17), np.linspace(0, 1, 13))


@cache
def basis(inner_product="l2", **dns):
    problem = vmspod.Problem(
        mesh=MESH,
        equation="burgers",
        parameters={"eps": 0.01},
        initial="sin(pi*x)*sin(pi*y)*(1 + x)",
        end_time=0.8,
    )
    return vmspod.pod(vmspod.simulate(problem, dt=0.02, **dns), inner_product=inner_product)


def test_guermond_is_vms_where_the_gradients_of_the_modes_are_orthogonal():
    def solved(name, inner_product):
        rom = vmspod.project(None, basis(inner_product), name, r=6, R=2, alpha=0.05)
        return rom.solve().coefficients

    np.testing.assert_allclose(solved("guermond", "h1_semi"), solved("vms", "h1_semi"), atol=1e-10)
    assert np.abs(solved("guermond", "l2") - solved("vms", "l2")).max() > 1e-3


def test_guermond_adds_the_stiffness_of_the_small_scales():
    plain = vmspod.project(None, basis(), r=5)
    closed = vmspod.project(None, basis(), "guermond", r=5, R=2, alpha=0.3)
    a = np.arange(1.0, 6)
    small = a[2:] @ plain.modes[2:]
    stiffness = BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(
        Basis(MESH, ElementTriP2())
    )
    added = closed.equations().operator - plain.equations().operator
    assert a @ added @ a == pytest.approx(0.3 * small @ stiffness @ small)


@pytest.mark.parametrize("R", [0, 2])
def test_with_all_points_smagorinsky_is_the_assembled_form(R):
    rom = vmspod.project(None, basis(method="plain"), "smagorinsky", r=5, R=R, delta=0.1)
    elements = Basis(MESH, ElementTriP2(), intorder=6)
    K = BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(elements)
    modes = rom.modes
    large = modes[:R]
    small = modes - np.linalg.solve(large @ K @ large.T, large @ K @ modes.T).T @ large
    w = np.random.default_rng(0).normal(size=5)

    @BilinearForm
    def eddy(u, v, given):
        return 0.1**2 * np.sqrt(dot(grad(given.w), grad(given.w))) * dot(grad(u), grad(v))

    expected = small @ eddy.assemble(elements, w=elements.interpolate(w @ small)) @ small.T
    np.testing.assert_allclose(rom.equations().nonlinear_operator(0, w), expected, atol=1e-11)


@pytest.mark.parametrize("nonlinearity", ["extrapolated", "implicit"])
@pytest.mark.parametrize("R", [0, 3])
def test_a_few_positive_weights_give_the_run_of_all_points(R, nonlinearity):
    def rom(model, **dns):
        keys = {"R": R, "delta": 0.05} if model == "smagorinsky" else {}
        return vmspod.project(None, basis(nonlinearity=nonlinearity, **dns), model, r=6, **keys)

    quick = rom("smagorinsky")
    plain = rom("smagorinsky", method="plain")
    assert quick.closure.prepared["weights"].min() > 0
    assert len(quick.closure.prepared["weights"]) < len(plain.closure.prepared["weights"]) / 10
    effect = np.abs(plain.solve().field() - rom("galerkin").solve().field()).max()
    assert np.abs(quick.solve().field() - plain.solve().field()).max() < 2 * TOLERANCE * effect


def test_smagorinsky_goes_into_a_file(tmp_path):
    rom = vmspod.project(None, basis(), "smagorinsky", r=4, R=1, delta=0.05)
    rom.export(tmp_path / "rom.npz")
    found = vmspod.load_model(tmp_path / "rom.npz").solve()
    np.testing.assert_allclose(found.coefficients, rom.solve().coefficients, atol=1e-10)


def test_a_rule_that_fits_only_what_it_has_seen_gives_way_to_the_full_one():
    values = np.random.default_rng(0).normal(size=(20, 2, 400))
    points, _ = sparse_rule(np.ones(400), lambda some: values[:, :, some], 0.01)
    assert len(points) == 400
