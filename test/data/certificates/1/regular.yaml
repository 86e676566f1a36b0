# A boundary condition with no margin, and a regular set.
parameters: {k: 0}
states: [x, v]
inputs: [u]
dynamics: {x: v + k, v: u}
barriers: {disc: 1 - x^2 - v^2}
