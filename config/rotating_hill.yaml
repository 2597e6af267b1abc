# yaml-language-server: $schema=study.schema.json
# A Gaussian hill that spreads while a solid-body rotation carries it once around the origin.
name: rotating_hill

problem:
  mesh: {box: [[-1, -1], [1, 1]], cells: [48, 48]}
  convection: [-y, x]
  parameters: {width: 0.1}
  # The closed form solves the equation with no forcing. It supplies the initial and boundary data.
  exact: >
    width^2/(width^2 + 2*eps*t)
    * exp(-((x - 0.5*cos(t))^2 + (y - 0.5*sin(t))^2)/(2*width^2 + 4*eps*t))
  forcing: 0
  end_time: 6.28

dns: {degree: 2, dt: 5e-3, snapshot_every: 8}

sweeps:
  modes: {model: [galerkin, vms], eps: [1e-3, 1e-5], r: [10, 20, 30, 40], R: 8, alpha_scale: 0.01}

output:
  probes: [[0, 0.5], [-0.5, 0]]
  show: {model: galerkin, eps: 1e-5, r: [10, 30]}
