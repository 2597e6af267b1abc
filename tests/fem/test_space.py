import itertools
from math import factorial, prod

import numpy as np
import pytest
import scipy.linalg

from vmspod.base.errors import VmspodError
from vmspod.fem import mesh
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space


def space(dimension, degree):
    return Space(mesh.box([0] * dimension, [2, 1, 1][:dimension], [4, 3, 2][:dimension]), degree)


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (3, 1), (3, 2)])
class TestEverySpace:
    def test_quadrature_is_exact_to_degree_2m_plus_2(self, dimension, degree):
        points, weights = space(dimension, degree).quadrature
        assert weights.min() > 0
        for powers in itertools.product(range(2 * degree + 3), repeat=dimension):
            if sum(powers) <= 2 * degree + 2:
                exact = prod(map(factorial, powers)) / factorial(sum(powers) + dimension)
                assert np.prod(points.T**powers, axis=1) @ weights == pytest.approx(
                    exact, rel=1e-12
                )

    def test_probes_reproduce_polynomials_on_the_boundary_too(self, dimension, degree):
        functions = space(dimension, degree)
        points = np.array([[0.3, 0.77, 0.2], [2, 1, 1], [0.1, 0, 0.5]])[:, :dimension]
        values = probe_matrix(functions, points) @ (functions.nodes.sum(axis=0) ** degree)
        np.testing.assert_allclose(values, points.sum(axis=1) ** degree)
        rounded = probe_matrix(functions, points[1:2] + 1e-7) @ functions.nodes[0]
        assert rounded == pytest.approx(2)
        for shift in (0.01, 1e200):
            with pytest.raises(VmspodError, match="outside the mesh"):
                probe_matrix(functions, points[1:2] + shift)

    def test_the_mass_spectrum_is_enclosed(self, dimension, degree):
        functions = space(dimension, degree)
        mass = functions.mass.toarray()
        eigenvalues = scipy.linalg.eigvalsh(mass, np.diag(np.diag(mass)))
        low, high = functions.mass_spectrum
        assert low - 1e-12 <= eigenvalues[0] < eigenvalues[-1] <= high + 1e-12


def test_h_is_the_papers():
    assert Space(mesh.box([0, 0], [1, 1], [100, 100]), 1).h == pytest.approx(0.01)
    assert Space(mesh.box([0, 0, 0], [1, 1, 1], [4, 4, 4]), 1).h == pytest.approx(0.25)


@pytest.mark.parametrize("dimension", [2, 3])
def test_refinement_keeps_parts(dimension):
    coarse = space(dimension, 1).domain
    fine = coarse.refined().refined()
    for name, facets in coarse.parts.items():
        assert len(fine.parts[name]) == len(facets) * 4 ** (dimension - 1)
    assert set(fine.facet_midpoints(fine.parts["right"])[0]) == {2}
