# Lg b is a sum of even powers, so it is 0 only where each of them is.
states: [x, y, z]
inputs: [u]
dynamics: {x: 0, y: 0, z: x*y*(x + 1) + y + (x^4 + 3*y^4)*u}
barriers: {b: z}
