# Splits on an angle, with Taylor bounds.
parameters: {k: 3.1416}
states: [x]
inputs: []
dynamics: {x: sin(x)}
barriers: {a: 1 <= x <= k}
