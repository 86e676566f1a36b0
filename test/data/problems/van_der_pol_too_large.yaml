# A level set just beyond the largest invariant one.
states: [x, y]
inputs: []
dynamics: {x: -y, y: x + (x^2 - 1)*y}
barriers: {h: 2.3045 - 1.5*x^2 + x*y - y^2}
