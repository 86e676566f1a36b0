# The satellite fleet of Pond and Hale, with the textbook Clohessy-Wiltshire term 3*n^2*x.
# Its barrier counts a fast chaser as safe even at the target's centre; inspection.yaml has a true keep-out sphere.
name: satellites
states: [x, y, z, vx, vy, vz]
inputs: [Fx, Fy, Fz]
parameters:
  L: 3        # chasers
  n: 0.001    # mean motion of the target's orbit
  T: 0.5      # nominal thrust
  R: 0.5      # safe radius
dynamics:
  x: vx
  y: vy
  z: vz
  vx: 3*n^2*x + 2*n*vy + Fx/m
  vy: -2*n*vx + Fy/m
  vz: -n^2*z + Fz/m
barriers:
  approach: x^2 + y^2 + z^2 + m/T*(vx^2 + vy^2 + vz^2) - R^2
rate: 1
fleet:
  count: L
  parameters: {m: 2 + index/1000}
