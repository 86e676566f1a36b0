# A level set just inside the largest invariant one. The proof needs more than diagonal dominance.
states: [x, y]
inputs: []
dynamics: {x: -y, y: x + (x^2 - 1)*y}
barriers: {h: 2.3 - 1.5*x^2 + x*y - y^2}
