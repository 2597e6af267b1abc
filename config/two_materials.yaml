# yaml-language-server: $schema=study.schema.json
# A wall of two layers is heated on the left, and cooled by air on the right. Once it is steady,
# the thermal resistances add up: the heat flux per area is 1 / (0.5/1 + 0.5/k + 1/H).
name: two_materials

problem:
  mesh: {box: [[0, 0], [1, 0.25]], cells: [20, 5]}  # the layers meet on a line of the mesh
  parameters: {k: 0.1, H: 2}  # the second layer's conductivity, and the heat transfer coefficient
  convection: [0, 0]
  diffusion: where(x < 0.5, 1, k)
  boundary:  # the top and bottom have no condition, so they are insulated
    - {part: left, dirichlet: 1}
    - {part: right, robin: {coefficient: H, value: 0}}
  end_time: 8

dns: {degree: 2, dt: 0.02, snapshot_every: 2}

pod:
  train: {k: [0.05, 0.2, 1]}  # one basis from three materials

sweeps:
  tested: {model: galerkin, eps: 1, k: 0.1, r: [2, 4, 8]}
  materials: {model: galerkin, eps: 1, k: [0.05, 0.08, 0.15, 0.3, 0.5, 1], r: 8, reference: false}

output:
  quantities:
    heated: {flux: left}  # outward, through the wall's height of 0.25
    cooled: {flux: right}
    surface: {mean: right}
  show: {model: galerkin, eps: 1, k: 0.1, r: 8}
