# One direction raises all the barriers of a coupled fleet.
parameters: {k: 1}
states: [x, y]
inputs: [u, w]
dynamics: {x: k*u + y^3, y: k*w}
barriers: {out: x^2 + y^2 >= 1}
rate: 1
fleet:
  count: 3
  pair_barriers: {apart: (x_i - x_j)^2 + (y_i - y_j)^2 >= 1}
