# yaml-language-server: $schema=study.schema.json
# The Smith-Hutton problem at Péclet number 100, marched to its steady state.
# The benchmark values at the probes are 1.940 1.836 1.627 1.288 0.869 0.480 0.209 0.070 0.017.
name: smith_hutton

problem:
  mesh: {box: [[-1, 0], [1, 1]], cells: [80, 40]}
  convection: [2*y*(1 - x**2), -2*x*(1 - y**2)]
  boundary:  # for each facet, the first match wins
    - {where: y < 1e-9 and x < 0, dirichlet: 1 + tanh(10*(2*x + 1))}  # the inlet
    - {where: y < 1e-9, flux: 0}  # the outlet
    - {dirichlet: 1 - tanh(10)}
  end_time: 8

dns: {degree: 2, dt: 0.02, snapshot_every: 4}

sweeps:
  outlet: {model: [dns, galerkin], eps: 1e-2, r: [5, 10, 20]}

output:
  probes: [[0.1, 0], [0.2, 0], [0.3, 0], [0.4, 0], [0.5, 0], [0.6, 0], [0.7, 0], [0.8, 0], [0.9, 0]]
  show: {model: galerkin, eps: 1e-2, r: 10}
