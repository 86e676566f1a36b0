# A large coupled fleet whose thrust is too weak.
states: [x, y, vx, vy]
inputs: [ax, ay]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
barriers: {s: {expr: x^2 + y^2 >= 4, gains: [1]}}
input_bounds: {ax: [-2, 2], ay: [-2, 2]}
rate: 1
fleet: {count: 12, pair_barriers: {apart: {expr: (x_i-x_j)^2 + (y_i-y_j)^2 >= 1, gains: [1]}}}
