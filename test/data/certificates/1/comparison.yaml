# The gradient vanishes, so only comparison shows invariance.
parameters: {k: 0}
states: [x]
inputs: [u]
dynamics: {x: u + 1 - x}
barriers: {origin: -x^2}
input_bounds: {u: [k - 1, 2]}
