# A requirement, in a domain with an equality and no rational point.
parameters: {k: 2}
states: [x, y]
inputs: []
dynamics: {x: 0, y: 0}
barriers: {right: x >= 0}
domain: [x^2 + y^2 == 3]
requirements: {near: (x + y)^2 <= 3*k}
