# yaml-language-server: $schema=study.schema.json
# A shear layer rolls up into four vortices, which pair into two. This is the problem of Schroeder,
# John, Lederer, Lehrenfeld, Lube and Schöberl (arXiv 1803.06893) at Re = 100, on a coarse mesh.
name: kelvin_helmholtz

problem:
  equation: navier_stokes
  mesh: {box: [[0, 0], [1, 1]], cells: [32, 64]}
  periodic: [[left, right]]
  boundary:
    - {part: bottom, slip: true}
    - {part: top, slip: true}
  # d is the layer's thickness, and the streams have the speed 1.
  parameters: {Re: 100, d: 1/28, c: 1e-3, eps: d/Re}
  # The layer, and the curl of c exp(-(y - 1/2)²/d²) (cos 8πx + cos 20πx)
  initial:
    - tanh((2*y - 1)/d) - c*(2*y - 1)/d^2*exp(-(y - 0.5)^2/d^2)*(cos(8*pi*x) + cos(20*pi*x))
    - c*exp(-(y - 0.5)^2/d^2)*(8*pi*sin(8*pi*x) + 20*pi*sin(20*pi*x))
  end_time: 100/28

# Without grad-div, the vortices on this mesh are too weak and pair late.
dns: {dt: 1/280, snapshot_every: 5, grad_div: 0.1}

sweeps:
  closures: {model: [galerkin, vms], r: [4, 8, 16]}

output:
  quantities:
    wall_pressure: {pressure: top}
  probes: [[0.25, 0.5]]
  show: {model: [galerkin, vms], r: 8}
