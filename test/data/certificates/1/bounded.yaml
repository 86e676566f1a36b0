# Elimination of a bounded input.
parameters: {k: 1}
states: [x, v]
inputs: [u]
dynamics: {x: v, v: u}
barriers: {stop: -2*x - v^2}
input_bounds: {u: [-k, k]}
