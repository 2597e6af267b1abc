# yaml-language-server: $schema=study.schema.json
# The three-dimensional wake of a cylinder at Re = 400, which OpenFOAM solves in half an hour.
# The flow never repeats, so the ROMs are judged by their statistics, on times they have not seen.
# The mesh is coarse: this is a trial of the ROMs, and no resolved simulation.
name: wake3d

problem:
  equation: navier_stokes
  boundary:
    - {part: cylinder, dirichlet: [0, 0, 0]}
    - {part: inlet, dirichlet: [1, 0, 0]}
  periodic: [[front, back]]
  end_time: 300

dns:
  solver: {folder: wake3d, command: sh Allrun, ranks: 1}
  snapshots: case.foam
  field: U
  start_time: 90
  dt: 0.03
  snapshot_every: 10

pod: {train: {until: 195}}

sweeps:
  models: {model: [galerkin, vms, calibrated, opinf, dmd], eps: 1/400, r: 6}

output:
  judge_by: statistics  # written out, it spares a search by the trajectory, and draws the spectra
  probes: [[3, 0, 1.6]]
  show: {model: calibrated, eps: 1/400, r: 6}
