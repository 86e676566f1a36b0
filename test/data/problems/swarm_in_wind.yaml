# Bounded shared inputs, where only the comparison rule shows invariance cheaply.
states: [x, y]
inputs: [u, w]
dynamics: {x: u + 0.1*index2, y: w}
barriers: {s: x^2 + y^2 <= 100}
input_bounds: {u: [-2, 2], w: [-2, 2]}
rate: 1
fleet: {count: 6, parameters: {index2: index}, pair_barriers: {apart: (x_i-x_j)^2 + (y_i-y_j)^2 >= 1}}
