# yaml-language-server: $schema=study.schema.json
# A study that takes seconds, of u_t - eps Δu + b·∇u + g u = f. Edit it, then: vmspod check small.yaml
name: small  # results go to results/small/

problem:
  mesh: {box: [[0, 0], [2, 1]], cells: [24, 16]}  # or {file: my_mesh.msh}
  convection: [1 + y/2, -x/4]  # b
  reaction: 1 + x*y  # g
  # With no known solution, give forcing, initial and boundary in place of this.
  exact: x*(2 - x)*sin(pi*y)*exp(-20*(x - 0.4 - 1.2*t)**2)
  end_time: 1

dns: {degree: 2, dt: 2e-3, snapshot_every: 5}  # the finite element solution

sweeps:
  # Every combination runs, except where R ≥ r. A model ignores the keys that it does not use.
  grid:
    model: [galerkin, vms]  # also dns, supg, filter, opinf and others
    eps: [1e-2, 1e-5]
    r: [4, 8, 12]  # modes
    R: [0, 2, 6]  # of which this many get no artificial viscosity. Left out, it is tuned
    alpha_scale: [0.1, 1]  # the viscosity, in multiples of the paper's α*. Left out, alpha is tuned

output:
  show: {model: [galerkin, vms], eps: 1e-5, r: 8, R: 6, alpha_scale: 1}  # these get pictures
  tolerance: 6e-3  # the summary names the smallest ROM with at most this error
