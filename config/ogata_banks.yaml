# yaml-language-server: $schema=study.schema.json
# A front in 1D: from t = 0 on, a tracer enters a clean column. Ogata and Banks (1961) give
# u = (erfc((x - t)/s) + exp(x/eps) erfc((x + t)/s)) / 2, with s = 2 sqrt(eps t).
name: ogata_banks

problem:
  mesh: {box: [[0], [2]], cells: [200]}  # long enough that the front does not feel the far end
  convection: [1]
  boundary:
    - {part: left, dirichlet: 1}  # the right end has no condition, so it is an outflow
  end_time: 1

dns: {degree: 2, dt: 1e-3, snapshot_every: 10}

sweeps:
  # A sharper front takes more modes.
  front: {model: galerkin, eps: [1e-2, 3e-3], r: [4, 8, 16]}

output:
  probes: [[0.25], [0.5], [0.75]]  # breakthrough curves
  quantities:
    inlet: {flux: left}  # outward, so it is negative
    tracer: {integral: domain}
  show: {model: galerkin, eps: 1e-2, r: 16}
