"""What a study's own keys say of its mesh."""

from vmspod.base.errors import VmspodError
from vmspod.keys.formulas import formula_names
from vmspod.keys.schema import Mesh, Output, Problem


def mesh_of_snapshots(path: str) -> Mesh:
    """What stands for a `problem.mesh` that is left out."""
    if path.lower().endswith((".npy", ".npz", ".mat")):
        raise VmspodError(f"problem.mesh: this key is required, since {path} holds no mesh")
    return Mesh(file=path)


def stated_dimension(problem: Problem, output: Output) -> int | None:
    """The number of components of its vectors and points, or 3 if a formula has z."""
    vectors: list[object] = [problem.convection, problem.exact, problem.forcing, problem.initial]
    for entry in problem.boundary or []:
        vectors += [entry.dirichlet, entry.flux]
    vectors += output.probes
    vectors += [line.to for line in (output.lines or {}).values()]
    for quantity in output.quantities.values():
        vectors += quantity.model_dump().values()
    lengths = [len(vector) for vector in vectors if isinstance(vector, list) and len(vector) > 1]
    if lengths:
        return lengths[0]
    return 3 if "z" in formula_names(problem) else None
