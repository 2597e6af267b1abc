# yaml-language-server: $schema=study.schema.json
# The Hemker problem: flow past a hot cylinder, whose temperature here varies in time.
name: hemker

problem:
  mesh: {file: hemker.msh}  # its parts are inlet, outlet, walls and cylinder
  convection: [1, 0]
  parameters: {swing: 0.5}  # with 0, the steady state is Hemker's own
  boundary:
    - {part: inlet, dirichlet: 0}
    - {part: cylinder, dirichlet: (1 - exp(-4*t))*(1 + swing*sin(2*t))}
    # The other parts have zero flux.
  end_time: 10

dns: {degree: 2, dt: 0.02, snapshot_every: 4, stabilization: supg}

sweeps:
  closures: {model: [galerkin, vms, supg], eps: 1e-3, r: [5, 10, 20, 30]}

output:
  probes: [[2, 0], [4, 1], [8, 0]]
  show: {model: [galerkin, supg], eps: 1e-3, r: 20}
  tolerance: 0.05
