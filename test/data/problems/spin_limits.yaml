# The torque limit is exactly enough.
states: [a, b, c]
inputs: [u, v, w]
dynamics: {a: (u - 2*b*c)/10, b: (v + 5*a*c)/13, c: (w - 3*a*b)/15}
barriers: {x: 1 - a^2, y: 1 - b^2, z: 1 - c^2}
input_bounds: {u: [-5, 5], v: [-5, 5], w: [-5, 5]}
rate: 1
