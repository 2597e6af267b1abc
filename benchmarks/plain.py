"""The one-off script that vmspod replaces: scikit-fem, with a load and an LU solve per step.

It shares no numerics with vmspod, and takes studies with an exact solution and backward Euler.
"""

import numpy as np
import skfem
import sympy
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from vmspod.base.arrays import Array
from vmspod.study.schema import Study


class PlainProblem:
    def __init__(self, study: Study, mesh: skfem.MeshTri, eps: float) -> None:
        if study.dns.scheme != "euler":
            raise SystemExit("The plain loop takes backward Euler's steps; set dns.scheme: euler")
        spec = study.problem
        degree = study.dns.degree
        symbols = sympy.symbols("x y t")
        x, y, t = symbols
        texts = [spec.exact, spec.reaction or "0", *(spec.convection or [])]
        u, g, b1, b2 = (sympy.sympify(text) for text in texts)
        f = (
            u.diff(t)
            - eps * (u.diff(x, 2) + u.diff(y, 2))
            + b1 * u.diff(x)
            + b2 * u.diff(y)
            + g * u
        )
        self.exact = sympy.lambdify(symbols, u, cse=True)
        forcing = sympy.lambdify(symbols, f, cse=True)
        coefficients = sympy.lambdify((x, y), (g, b1, b2))

        def operator(u: Array, v: Array, w: skfem.assembly.form.form.FormExtraParams) -> Array:
            g, b1, b2 = coefficients(*w.x)
            return eps * dot(grad(u), grad(v)) + (b1 * grad(u)[0] + b2 * grad(u)[1] + g * u) * v

        element = skfem.ElementTriP2() if degree == 2 else skfem.ElementTriP1()
        self.basis = skfem.Basis(mesh, element, intorder=2 * degree + 2)
        self.mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(self.basis)
        self.operator = skfem.BilinearForm(operator).assemble(self.basis)
        self.fixed = self.basis.get_dofs().flatten()
        self.free = self.basis.complement_dofs(self.fixed)
        points = np.asarray(self.basis.global_coordinates())
        self._forcing = lambda time: forcing(*points, time)

    def load(self, time: float) -> Array:
        """The forcing is evaluated once, not once for each test function."""
        form = skfem.LinearForm(lambda v, w: w.f * v)
        return form.assemble(self.basis, f=self._forcing(time))


class PlainLoop:
    def __init__(self, problem: PlainProblem, dt: float) -> None:
        self._problem = problem
        self._dt = dt
        rows = (problem.mass / dt + problem.operator)[problem.free]
        self.matrix = rows[:, problem.free]
        self._coupling = rows[:, problem.fixed]
        self._carried = problem.mass[problem.free][:, problem.fixed] / dt
        self._factors = splu(self.matrix.tocsc())

    def free_load(self, time: float) -> Array:
        """With the Dirichlet data moved to the right side, for a solver of the free unknowns."""
        problem = self._problem
        nodes = problem.basis.doflocs[:, problem.fixed]
        now, before = (problem.exact(*nodes, t) for t in (time, time - self._dt))
        return problem.load(time)[problem.free] - self._coupling @ now + self._carried @ before

    def run(self, steps: int, every: int) -> Array:
        problem = self._problem
        nodes = problem.basis.doflocs
        u = problem.exact(*nodes, 0.0)
        snapshots = [u.copy()]
        for n in range(1, steps + 1):
            right_side = problem.load(n * self._dt) + problem.mass @ u / self._dt
            u[problem.fixed] = problem.exact(*nodes[:, problem.fixed], n * self._dt)
            u[problem.free] = self._factors.solve(
                right_side[problem.free] - self._coupling @ u[problem.fixed]
            )
            if n % every == 0:
                snapshots.append(u.copy())
        return np.array(snapshots)
