# The squared radius is 4e-8 of itself short of the least that is invariant.
states: [x, y, z]
inputs: []
dynamics: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}
barriers: {h: 1540.2666 - x^2 - y^2 - (z - 38)^2}
