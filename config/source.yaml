# yaml-language-server: $schema=study.schema.json
# Where stabilization matters: a circling source whose plume runs into outflow layers that the
# mesh cannot resolve.
name: source

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [64, 64]}
  convection: [cos(pi/3), sin(pi/3)]
  reaction: 1
  forcing: 10*exp(-((x - 0.45 - 0.25*cos(2*pi*t))**2 + (y - 0.45 - 0.25*sin(2*pi*t))**2)/0.005)
  initial: 0
  end_time: 2

dns: {degree: 1, dt: 2e-3, snapshot_every: 5, stabilization: supg}

sweeps:
  # The keys of vms and filter are tuned, by the distance from the training snapshots.
  closures: {model: [galerkin, supg, vms, filter], eps: 1e-6, r: [10, 20, 40]}

output:
  show: {model: [galerkin, vms, supg], eps: 1e-6, r: 20}
  tolerance: 0.01
