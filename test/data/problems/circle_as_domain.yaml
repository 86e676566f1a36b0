# An angle written by hand as a point of the circle, with an equality in the domain.
states: [s, c, w]
inputs: [u]
dynamics: {s: c*w, c: -s*w, w: s + u}
barriers: {a: c - 0.5 - w^2/2}
domain: [s^2 + c^2 == 1]
input_bounds: {u: [-2, 2]}
