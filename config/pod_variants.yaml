# yaml-language-server: $schema=study.schema.json
# Eight ways to build the basis, all from one DNS. A narrow source circles, while a broad one
# sways ever faster.
name: pod_variants

problem:
  mesh: {box: [[0, 0], [1, 1]], cells: [20, 20]}
  convection: [cos(pi/3), sin(pi/3)]
  reaction: 1
  forcing: >-
    20*exp(-((x - 0.5 - 0.25*cos(2*pi*t))**2 + (y - 0.5 - 0.25*sin(2*pi*t))**2)/0.004)
    + 20*sin(pi*x)*sin(pi*y)*sin(4*x - 30*t**2)
  end_time: 1

dns: {degree: 2, dt: 5e-3}

sweeps:
  bases:
    model: galerkin
    eps: 1e-2
    r: [5, 10, 15, 20]
    inner_product: [l2, h1]
    center: [true, false]
    difference_quotients: [false, true]

output:
  measures: [h1, worst]
