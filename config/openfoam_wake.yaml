# yaml-language-server: $schema=study.schema.json
# A cylinder wake that OpenFOAM solves, on two ranks.
# The ROMs learn from three viscosities and predict at a fourth.
name: openfoam_wake

problem:
  equation: navier_stokes
  boundary:
    - {part: cylinder, dirichlet: [0, 0]}
    - {part: inlet, dirichlet: [1, 0]}

dns:
  solver: {folder: openfoam_wake, command: sh Allrun, ranks: 2}
  snapshots: case.foam
  field: U
  start_time: 100
  dt: 0.025
  snapshot_every: 8

pod: {train: {eps: [1/70, 1/100, 1/130], until: 112}}

sweeps:
  models: {model: [galerkin, calibrated, opinf, dmd], eps: [1/100, 1/85], r: [12, 20]}
