# The condition fails only beyond x = 1e9.
states: [x, y]
inputs: [u]
dynamics: {x: 0, y: u - x/1e9}
barriers: {floor: y}
input_bounds: {u: [-1, 1]}
