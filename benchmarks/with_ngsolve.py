"""The cylinder's scheme in NGSolve, on the same mesh."""

from pathlib import Path

import ngsolve
import numpy as np
from netgen.read_gmsh import ReadGmsh
from scipy.spatial import KDTree

from vmspod.common.arrays import Array
from vmspod.equations.base import Equation
from vmspod.systems.clock import Clock


class NgsolveFlow:
    """The same scheme in NGSolve: at each step, assemble the matrix and factor it with UMFPACK."""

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
        """Our nodal values after the clock's steps from `start`."""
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

    def _coefficients(self, u: Array) -> Array:
        components = u.reshape(2, -1)
        bulges = components[:, self._middles] - components[:, self._ends].mean(axis=2)
        return np.hstack([components[:, self._vertices], bulges / self._bubble]).ravel()
