# yaml-language-server: $schema=study.schema.json
# One basis from three values of eps predicts a thousand others.
name: prediction

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [40, 40]}
  convection: [cos(pi/3), sin(pi/3)]
  reaction: 1
  forcing: 10*exp(-((x - 0.45 - 0.25*cos(2*pi*t))**2 + (y - 0.45 - 0.25*sin(2*pi*t))**2)/0.02)
  end_time: 1

dns: {degree: 2, dt: 2e-3, snapshot_every: 5}

pod:
  train: {eps: [1e-2, 3e-2, 1e-1]}

sweeps:
  # A DNS runs at these values, to test the basis where it was not trained.
  held_out: {model: galerkin, eps: [7e-3, 1e-2, 2e-2, 3e-2, 5e-2, 1e-1], r: [10, 20, 40]}
  # None runs at these. They get probe values and a bound on their error.
  many: {model: galerkin, eps: {log: [1e-2, 1e-1, 1000]}, r: 40, reference: false}

output:
  probes: [[0.7, 0.8]]
  show: {model: galerkin, eps: 2e-2, r: 20}
  tolerance: 1e-3
