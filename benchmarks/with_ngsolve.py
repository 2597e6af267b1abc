"""The cylinder in NGSolve, on the same mesh: by our scheme, and by the one that suits it best."""

from pathlib import Path

import ngsolve
import numpy as np
from netgen.read_gmsh import ReadGmsh
from scipy.spatial import KDTree

from vmspod.base.arrays import Array
from vmspod.dns.clock import Clock
from vmspod.dns.equations.base import Equation


class NgsolveFlow:
    """Taylor-Hood elements in NGSolve, on one thread."""

    def __init__(self, mesh_file: Path, system: Equation) -> None:
        ngsolve.SetNumThreads(1)
        mesh = ngsolve.Mesh(ReadGmsh(str(mesh_file)))
        velocities = ngsolve.VectorH1(mesh, order=2, dirichlet="inlet|walls|cylinder")
        self._space = velocities * ngsolve.H1(mesh, order=1)
        self._state = ngsolve.GridFunction(self._space)
        self._convecting = ngsolve.GridFunction(velocities)
        self._past = ngsolve.GridFunction(velocities)
        self._system = system
        self._at_our_nodes = mesh(*system.space.nodes)
        # NGSolve's unknowns are the values at the vertices, and a bubble on each edge.
        ours = KDTree(system.space.nodes.T)
        vertices = np.array([vertex.point for vertex in mesh.vertices])
        ends = np.array([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])
        self._vertices = ours.query(vertices)[1]
        self._middles = ours.query(vertices[ends].mean(axis=1))[1]
        self._ends = self._vertices[ends]
        self._convecting.vec.FV().NumPy()[:] = 0
        self._convecting.vec[len(vertices)] = 1
        self._bubble = self._convecting(mesh(*vertices[ends[0]].mean(axis=0)))[0]

    def run(self, start: Array, clock: Clock) -> Array:
        """Our nodal values after the clock's steps from `start`, by our scheme.

        Each step assembles its matrix, and factors it with UMFPACK.
        """
        (u, p), (v, q) = self._space.TnT()
        w = self._convecting
        grad = ngsolve.grad
        div = ngsolve.div
        leading = ngsolve.Parameter(1)
        convection = (grad(u) * w) * v + div(w) / 2 * u * v
        stokes = self._system.eps * ngsolve.InnerProduct(grad(u), grad(v)) - p * div(v) - q * div(u)
        form = ngsolve.BilinearForm(self._space)
        form += (leading * u * v + convection + stokes) * ngsolve.dx(bonus_intorder=1)
        load = ngsolve.LinearForm(self._space)
        load += self._past * v * ngsolve.dx(bonus_intorder=2)

        velocity = self._state.components[0].vec.FV().NumPy()
        velocity[:] = self._coefficients(start)
        states = [velocity.copy(), velocity.copy()]
        for step in range(1, clock.steps + 1):
            c0, c1, c2 = clock.weights(step)
            leading.Set(c0 / clock.dt)
            w.vec.FV().NumPy()[:] = clock.convecting(step, states[1], states[0])
            self._past.vec.FV().NumPy()[:] = -(c1 * states[1] + c2 * states[0]) / clock.dt
            form.Assemble()
            load.Assemble()
            inverse = form.mat.Inverse(self._space.FreeDofs(), inverse="umfpack")
            self._state.vec.data += inverse * (load.vec - form.mat * self._state.vec).Evaluate()
            states = [states[1], velocity.copy()]
        return self._state.components[0](self._at_our_nodes).T.ravel()

    def explicit_forces(self, start: Array, dt: float, steps: int) -> Array:
        """The force on the cylinder (steps, 2), by BDF2 with extrapolated, explicit convection.

        All steps share one matrix, so each is an evaluation of the convection and one solve.
        """
        (u, p), (v, q) = self._space.TnT()
        grad = ngsolve.grad
        div = ngsolve.div
        stokes = self._system.eps * ngsolve.InnerProduct(grad(u), grad(v)) - p * div(v) - q * div(u)
        # The tiny term gives the pressure pivots, which NGSolve's quickest factorization needs.
        step = (1.5 / dt * u * v + stokes - 1e-12 * p * q) * ngsolve.dx
        matrix = ngsolve.BilinearForm(step).Assemble().mat.DeleteZeroElements(0)
        symmetric = ngsolve.BilinearForm(step, symmetric=True).Assemble().mat
        inverse = symmetric.Inverse(self._space.FreeDofs(), inverse="sparsecholesky")
        mass = ngsolve.BilinearForm(u * v / dt * ngsolve.dx).Assemble().mat.DeleteZeroElements(0)
        convection = ngsolve.BilinearForm(self._space, nonlinear_matrix_free_bdb=True)
        convection += ((grad(u) * u) * v).Compile() * ngsolve.dx(bonus_intorder=1)
        convection.Assemble()

        directions = [ngsolve.GridFunction(self._space) for _ in range(2)]
        for direction, unit in zip(directions, [(1, 0), (0, 1)], strict=True):
            direction.components[0].Set(unit, definedon=self._space.mesh.Boundaries("cylinder"))
        # The matrix is symmetric, so a force costs two inner products.
        reactions = [(matrix * direction.vec).Evaluate() for direction in directions]
        self._state.vec[:] = 0
        self._state.components[0].vec.FV().NumPy()[:] = self._coefficients(start)
        state = self._state.vec
        before, w, past, terms, residual = (state.CreateVector() for _ in range(5))
        before.data = state
        forces = np.empty((steps, 2))
        for n in range(steps):
            w.data = 2 * state - before
            past.data = 2 * state - 0.5 * before
            terms.data = convection.mat * w
            terms.data -= mass * past
            before.data = state
            residual.data = terms + matrix * state
            state.data -= inverse * residual
            forces[n] = [
                -direction.vec.InnerProduct(terms) - reaction.InnerProduct(state)
                for direction, reaction in zip(directions, reactions, strict=True)
            ]
        return forces

    def _coefficients(self, u: Array) -> Array:
        components = u.reshape(2, -1)
        bulges = components[:, self._middles] - components[:, self._ends].mean(axis=2)
        return np.hstack([components[:, self._vertices], bulges / self._bubble]).ravel()
