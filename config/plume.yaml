# yaml-language-server: $schema=study.schema.json
# A swaying source releases u into a stream that carries v, and the two react: u + v -> product.
# The Péclet number is 20,000. The ROMs learn from two rate constants, and predict a third.
name: plume

problem:
  mesh: {box: [[0, 0], [2, 1]], cells: [24, 12]}
  parameters: {eps: 1e-4, k: 4}
  convection: [1, 0]
  forcing: 5*exp(-((x - 0.3)^2 + (y - 0.5 - 0.2*sin(pi*t))^2)/0.01) - k*u*v
  boundary: [{part: left, dirichlet: 0}]
  scalars:
    v:
      forcing: -k*u*v
      initial: 1
      boundary: [{part: left, dirichlet: 1}]
  end_time: 4

dns: {dt: 0.04, stabilization: supg}

pod: {train: {k: [2, 8]}}

sweeps:
  # R and alpha are left out, so they are tuned, on the training cases alone.
  closures: {model: [galerkin, vms, supg], k: 4, r: [5, 10, 20]}

output:
  quantities:
    amount_u: {integral: domain}
    amount_v: {integral: domain, of: v}
  probes: [[1, 0.5]]
  show: {model: [galerkin, vms], k: 4, r: 10}
