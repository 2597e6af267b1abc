# The studies of 32a4804.tar.xz, for what that release added. record.py explains the keys.
learned:
  exports: [dmd.npz model=dmd r=4 ridge=1e-8, opinf.npz model=opinf r=4 ridge=1e-6]
  models:
    - {model: calibrated, r: 4, ridge: 1.0e-3, U: 1.5}
    - {file: dmd.npz, solve: {U: 1.2}}
    - {file: opinf.npz, solve: {U: 1.7}}
  study:
    problem:
      mesh: {box: [[0], [1]], cells: [24]}
      parameters: {U: 1, eps: 0.05}
      convection: [U]
      initial: sin(pi*x)^2
      end_time: 0.5
    dns: {dt: 0.0125, snapshot_every: 2}
    pod: {train: {U: [1, 2]}}
    sweeps:
      learned: {model: [opinf, dmd, calibrated], r: 4, ridge: 1.0e-6, U: [1, 1.5]}
      viscous: {model: [vms, guermond], r: 4, R: 2, U: 1.5}
    output: {quantities: {mass: {integral: domain}}}

signal:
  exports: [rom.npz r=5]
  models: [{r: 5, Q: 1.1}, {file: rom.npz, solve: {Q: 0.9}}]
  study:
    problem:
      mesh: {file: channel.msh}
      data:
        dye: {file: inlet.csv, column: dye}
      parameters: {Q: 1, Pe: 5, eps: 1/Pe}
      convection: [Q, 0]
      boundary: [{part: inlet, dirichlet: dye}]
      end_time: 1
    dns: {dt: 1/20, scheme: bdf2, snapshot_every: 2}
    pod: {inner_product: l2, train: {Q: [0.8, 1.2], until: 0.6}}
    sweeps:
      unseen: {model: galerkin, r: 5, Q: 1.1}
      many: {model: galerkin, r: 5, Q: {linear: [0.8, 1.2, 3]}, reference: false}
    output:
      probes: [[1, 0.5]]
      quantities: {dye_out: {mean: outlet}}

implicit:
  exports: [smagorinsky.npz model=smagorinsky r=3 R=1 delta=0.05]
  models: [{model: galerkin, r: 3}, {file: smagorinsky.npz}]
  study:
    problem:
      equation: burgers
      mesh: {box: [[0], [1]], cells: [32]}
      periodic: [[left, right]]
      initial: 0.5 + sin(2*pi*x)
      parameters: {eps: 0.05}
      end_time: 0.5
    dns: {dt: 0.0125, scheme: bdf2, nonlinearity: implicit, snapshot_every: 2, start_time: 0.1}
    pod: {inner_product: l2, train: {until: 0.4}}
    sweeps:
      closures: {model: [galerkin, smagorinsky], r: 3, R: 1, delta: 0.05}
    output: {judge_by: statistics}

imported:
  exports: [dmd.npz model=dmd r=3 ridge=1e-8]
  models: [{model: dmd, r: 3, ridge: 1.0e-8}, {file: dmd.npz}]
  study:
    problem:
      mesh: {points: points.npy, cells: cells.npy}
    dns: {snapshots: u.npy, dt: 0.1}
    sweeps:
      learned: {model: dmd, r: [2, 3], ridge: 1.0e-8}
