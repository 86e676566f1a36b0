# The only counterexample solves x = 2 sin x.
states: [x]
inputs: []
dynamics: {x: 1}
barriers: {a: 2*sin(x) - x}
domain: [x >= 1]
