# Lg b = -2 y^4 vanishes to fourth order, so the proof must split on its factor.
states: [x, y]
inputs: [u]
dynamics: {x: y, y: y*u/2}
barriers: {b: 3 - x^2 - y^4}
