# A strict condition whose squares come from a semidefinite program.
parameters: {k: 2.3}
states: [x, y]
inputs: []
dynamics: {x: -y, y: x + (x^2 - 1)*y}
barriers: {h: k - 1.5*x^2 + x*y - y^2}
