# A safe state, on the circle, that violates a requirement.
parameters: {k: 0.9}
states: [a]
inputs: [u]
dynamics: {a: u}
barriers: {up: cos(a) >= 0}
requirements: {low: sin(a) <= k}
