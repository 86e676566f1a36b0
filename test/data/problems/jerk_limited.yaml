# Relative degree three, with a bounded input.
states: [x, v, a]
inputs: [j]
dynamics: {x: v, v: a, a: j}
barriers: {p: {expr: -1 <= x <= 1, gains: [1, 2]}}
input_bounds: {j: [-40, 40]}
rate: 3
