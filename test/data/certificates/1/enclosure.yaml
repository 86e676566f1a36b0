# An irrational counterexample, in a box.
parameters: {k: 1}
states: [x, y]
inputs: [u]
dynamics: {x: k*x + (x^2 - y^2 + 1)*u, y: 0}
barriers: {disc: 5 - x^2 - y^2}
