# The derivative is Motzkin's polynomial: nonnegative, but no sum of squares.
states: [x, y, z]
inputs: []
dynamics: {x: 0, y: 0, z: x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1}
barriers: {a: z}
