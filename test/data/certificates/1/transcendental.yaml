# A counterexample that solves x = 2 sin x.
parameters: {k: 1}
states: [x]
inputs: []
dynamics: {x: k}
barriers: {a: 2*sin(x) - x}
domain: [x >= 1]
