# Satellite inspection: chasers stay outside a sphere around the target and apart from each other.
# Clohessy-Wiltshire dynamics in SI units, with no limit on thrust.
name: inspection
states: [x, y, z, vx, vy, vz]
inputs: [Fx, Fy, Fz]
parameters:
  L: 3        # chasers
  n: 0.001    # mean motion of the target's orbit, rad/s
  R: 10       # radius of the keep-out sphere, m
  gap: 8      # least distance between two chasers, m
dynamics:
  x: vx
  y: vy
  z: vz
  vx: 3*n^2*x + 2*n*vy + Fx/m
  vy: -2*n*vx + Fy/m
  vz: -n^2*z + Fz/m
barriers:
  keep_out: {expr: x^2 + y^2 + z^2 >= R^2, gains: [1]}
rate: 1
fleet:
  count: L
  parameters: {m: 2 + index/1000}
  pair_barriers:
    apart: {expr: (x_i - x_j)^2 + (y_i - y_j)^2 + (z_i - z_j)^2 >= gap^2, gains: [1]}
