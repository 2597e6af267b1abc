# yaml-language-server: $schema=study.schema.json
# LeVeque's swirl (SIAM J. Numer. Anal. 33, 1996): a flow winds a hill up, slows down and turns
# back. With no diffusion, the hill is at t = 1.5 as it was at t = 0.
name: swirl

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [32, 32]}
  # A shape times a factor in time is assembled only once.
  convection:
    - sin(pi*x)**2*sin(2*pi*y)*cos(pi*t/1.5)
    - -sin(pi*y)**2*sin(2*pi*x)*cos(pi*t/1.5)
  initial: exp(-((x - 0.5)**2 + (y - 0.3)**2)/0.01)
  boundary:
    - {flux: 0}  # nothing crosses the walls
  end_time: 1.5

dns: {degree: 2, dt: 2.5e-3, snapshot_every: 10}

pod:
  train: {until: 0.75}  # the way back passes through the same shapes, so these modes serve it too

sweeps:
  modes: {model: galerkin, eps: 0, r: [3, 6, 9, 12]}

output:
  probes: [[0.5, 0.3]]  # the top of the hill
  quantities:
    amount: {integral: domain}
  show: {model: galerkin, eps: 0, r: 12}
