# yaml-language-server: $schema=study.schema.json
# The numerical study of Iliescu and Wang (arXiv 1103.2729, section 4), at full size.
name: paper

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [100, 100]}
  convection: [cos(pi/3), sin(pi/3)]
  reaction: 1
  # A front that crosses the square. Forcing, initial and boundary data are derived from it.
  exact: 0.5*sin(pi*x)*sin(pi*y)*(tanh((x + y - t - 0.5)/0.04) + 1)
  end_time: 1

dns: {degree: 2, dt: 1e-4, snapshot_every: 10}

pod: {inner_product: h1, center: true, difference_quotients: false}

sweeps:
  table1: {model: galerkin, eps: 1e-4, r: [20, 40, 60, 80]}
  table2: {model: vms, eps: 1e-4, r: 100, R: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14], alpha: 5e-3}
  table3:
    model: vms
    eps: 1e-4
    r: [20, 40, 60]
    R: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55]
    alpha_scale: [0.01, 1, 100]
  table4: {model: [galerkin, vms], eps: [1e-2, 1e-4, 1e-6, 1e-8], r: 40, R: 20, alpha_scale: 1}

output:
  show:
    - {model: [galerkin, vms], eps: 1e-4, r: 40, R: 20, alpha_scale: 1}
  published: paper_published.csv  # the paper's Tables 1-4 as printed, for comparison.csv
