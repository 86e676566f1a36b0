# The least invariant ball about this centre: no margin at two irrational points.
states: [x, y, z]
inputs: []
dynamics: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}
barriers: {h: 1444*16/15 - x^2 - y^2 - (z - 38)^2}
