# A certificate of emptiness.
parameters: {k: 3}
states: [x, y]
inputs: [u, w]
dynamics: {x: u, y: w}
barriers: {here: 1 - x^2 - y^2, there: 1 - (x - k)^2 - y^2}
