# yaml-language-server: $schema=study.schema.json
# Flow past a cylinder at Re = 100: Schäfer and Turek's benchmark 2D-2.
# The ROMs learn from one second of vortex shedding, and predict four more.
name: cylinder

problem:
  equation: navier_stokes
  mesh: {file: cylinder.msh}
  boundary:
    - {part: inlet, dirichlet: [6*y*(0.41 - y)/0.41^2, 0]}
    - {part: walls, dirichlet: [0, 0]}
    - {part: cylinder, dirichlet: [0, 0]}
    # The outlet has no condition, which makes it a do-nothing outflow.
  end_time: 12

# The shedding has settled by t = 7, where the snapshots and the ROMs begin.
dns: {dt: 2e-3, snapshot_every: 5, start_time: 7}

pod: {train: {until: 8}}

sweeps:
  # The closures' keys are left out, so they are tuned, on the training time alone.
  closures:
    model: [galerkin, vms, leray, filter, fitted]
    eps: 1e-3
    r: [4, 8, 12]

output:
  quantities:
    # 20 is 2 / (U² D), with the mean inflow U = 1 and the diameter D = 0.1.
    drag: {force: cylinder, direction: [20, 0]}
    lift: {force: cylinder, direction: [0, 20]}
  probes: [[0.6, 0.2]]
  show: {model: [galerkin, vms, fitted], eps: 1e-3, r: 8}
