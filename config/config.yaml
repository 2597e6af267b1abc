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

dns: {degree: 2, dt: 1e-4, snapshot_every: 10, scheme: euler}

pod: {inner_product: h1, center: true, difference_quotients: false}

sweeps:
  # The paper's tables. They reproduce when the snapshots' mean enters through its projection.
  table1: {model: galerkin, mean_term: projected, eps: 1e-4, r: [20, 40, 60, 80]}
  table2:
    model: vms
    mean_term: projected
    eps: 1e-4
    r: 100
    R: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    alpha: 5e-3
  table3:
    model: vms
    mean_term: projected
    eps: 1e-4
    r: [20, 40, 60]
    R: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55]
    alpha_scale: [0.01, 1, 100]
  table4:
    model: [galerkin, vms]
    mean_term: projected
    eps: [1e-2, 1e-4, 1e-6, 1e-8]
    r: 40
    R: 20
    alpha_scale: 1

  # The same runs with the whole mean, which is the Galerkin projection. See docs/paper.md.
  table1_full: {model: galerkin, mean_term: full, eps: 1e-4, r: [20, 40, 60, 80]}
  table2_full:
    model: vms
    mean_term: full
    eps: 1e-4
    r: 100
    R: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    alpha: 5e-3
  table3_full:
    model: vms
    mean_term: full
    eps: 1e-4
    r: [20, 40, 60]
    R: [5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55]
    alpha_scale: [0.01, 1, 100]
  table4_full:
    model: [galerkin, vms]
    mean_term: full
    eps: [1e-2, 1e-4, 1e-6, 1e-8]
    r: 40
    R: 20
    alpha_scale: 1

output:
  show:
    - {model: [galerkin, vms], mean_term: projected, eps: 1e-4, r: 40, R: 20, alpha_scale: 1}
    - {model: galerkin, mean_term: full, eps: 1e-4, r: 40}
  published: paper_published.csv  # the paper's Tables 1-4 as printed
