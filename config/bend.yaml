# yaml-language-server: $schema=study.schema.json
# Dye passes through the bend of a water channel, at 200 flow rates. All is in SI units.
name: bend

problem:
  mesh: {file: bend.msh}  # its parts are inlet, outlet and walls
  data:
    vx: {file: bend_flow.vtu, field: U, component: 0}  # m/s, at a flow rate of 1 m³/s
    vy: {file: bend_flow.vtu, field: U, component: 1}
    dye: {file: bend_inlet.csv, column: dye}  # kg/m³
  parameters:
    Q: 0.04  # the flow rate, m³/s
    eps: 2e-3  # the eddy diffusivity, m²/s
  convection: [Q*vx, Q*vy]
  boundary:
    - {part: inlet, dirichlet: dye}
  end_time: 120  # s

dns: {degree: 2, dt: 0.5, snapshot_every: 4}

pod:
  train: {Q: [0.02, 0.04, 0.06]}

sweeps:
  unseen: {model: galerkin, r: [8, 16, 24], Q: [0.03, 0.05]}
  flow_rates: {model: galerkin, r: 24, Q: {linear: [0.02, 0.06, 200]}, reference: false}

output:
  quantities:
    dye_out: {mean: outlet}
  show: {model: galerkin, r: 24, Q: 0.03}
