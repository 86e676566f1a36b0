# A split on the factor of an equality.
parameters: {k: 0}
states: [x, y]
inputs: [u]
dynamics: {x: y + k, y: y*u/2}
barriers: {b: 3 - x^2 - y^4}
