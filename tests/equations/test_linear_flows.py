"""Flows on linear elements, which only imported snapshots have."""

import numpy as np
import pytest

import vmspod
from vmspod.api.case import Case
from vmspod.dns.equations.incompressible import divergence_matrix, harmonic_flows
from vmspod.fem.advection import Advection, divergence_moments
from vmspod.keys.schema import Dns


def flow(cells, velocity):
    problem = vmspod.Problem(
        equation="navier_stokes",
        mesh={"box": [[0] * len(cells), [1] * len(cells)], "cells": cells},
        boundary=[{"dirichlet": velocity}],
    )
    return Case(problem, {"eps": 1.0}, Dns(degree=1), check=False).system()


@pytest.mark.parametrize("cells", [[4, 3], [3, 2, 2]])
def test_the_closed_forms_equal_quadrature(cells):
    system = flow(cells, [0] * len(cells))
    space = system.space
    w = np.random.default_rng(0).normal(size=space.size)
    general = Advection(space)
    expected = general.matrix(general.values(w), np.trace(general.gradients(w)) / 2)
    np.testing.assert_allclose(system.convection(w).toarray(), expected.toarray(), atol=1e-14)
    moments, volumes, square = divergence_moments(space, w)
    matrix, expected_volumes = divergence_matrix(space)
    np.testing.assert_allclose(moments, matrix @ w, atol=1e-14)
    np.testing.assert_allclose(volumes, expected_volumes)
    assert square == pytest.approx(w @ space.stiffness @ w)


def test_the_lifting_converges_to_the_stokes_flow():
    errors = []
    for cells in (8, 16):
        system = flow([cells, cells], ["y*(1 - y)", 0])
        (lifted,) = system.extend(system.dirichlet.values(np.zeros(1)))
        y = system.space.nodes[1]
        errors.append(np.abs(lifted - np.concatenate([y * (1 - y), 0 * y])).mean())
    assert errors[1] < errors[0] / 3 < 0.003


def test_the_lifting_of_a_large_mesh_is_harmonic():
    system = flow([5, 4, 3], ["x + 2*z", "1 - y", 3])
    (lifted,) = harmonic_flows(system, system.dirichlet.values(np.zeros(1)))
    x, y, z = system.space.nodes
    np.testing.assert_allclose(lifted, np.concatenate([x + 2 * z, 1 - y, 3 + 0 * x]), atol=1e-9)
