# yaml-language-server: $schema=study.schema.json
# The fluidic pinball at Re = 150: the irregular wake of three cylinders, on a coarse mesh.
# No ROM can follow it for long, so the ROMs are tuned and judged by their statistics.
name: pinball

problem:
  equation: navier_stokes
  mesh: {file: pinball.msh}
  boundary:
    - {part: stream, dirichlet: [1, 0]}
    - {part: cylinder, dirichlet: [0, 0]}
  initial: [1, 0.3*exp(-(x - 2)^2 - y^2)]
  end_time: 700

dns: {dt: 0.025, snapshot_every: 16, start_time: 100}

# The basis and the tuning see the first half, and the second is the test.
pod: {train: {until: 400}}

sweeps:
  closures: {model: [galerkin, vms, guermond, leray], eps: 1/150, r: [10, 20]}

output:
  quantities:
    drag: {force: cylinder, direction: [2, 0]}
    lift: {force: cylinder, direction: [0, 2]}
  show: {model: [galerkin, vms], eps: 1/150, r: 20}
