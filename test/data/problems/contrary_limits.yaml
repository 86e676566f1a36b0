# No input meets the limits, so no barrier can be kept.
states: [x]
inputs: [u, w]
dynamics: {x: -x}
barriers: {band: 1 - x^2}
input_constraints: [u + w >= 3, u - w <= 0, w <= 1]
