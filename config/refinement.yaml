# yaml-language-server: $schema=study.schema.json
# The mesh refinement study that the paper mentions but does not show: its problem
# on h = 0.04, 0.02, 0.01 and 0.005, and then its mesh with longer steps.
name: refinement

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [25, 25]}
  convection: [cos(pi/3), sin(pi/3)]
  reaction: 1
  exact: 0.5*sin(pi*x)*sin(pi*y)*(tanh((x + y - t - 0.5)/0.04) + 1)
  end_time: 1

# This takes BDF2, since the paper's backward Euler would hide the error in space behind its own.
dns: {degree: 2, dt: 2.5e-4, snapshot_every: 25}

sweeps:
  mesh: {model: dns, eps: [1e-2, 1e-4], refine: [0, 1, 2, 3]}
  step: {model: dns, eps: 1e-4, refine: 2, dt: [2e-2, 1e-2, 5e-3]}
