# A filter claim, and an invariant claim that rests on it.
parameters: {k: 1}
states: [x, y]
inputs: [u]
dynamics: {x: 1 - x, y: u}
barriers: {band: 4 - x^2}
rate: k
