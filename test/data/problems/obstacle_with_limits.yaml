# Five barriers share two bounded inputs.
states: [x, y, vx, vy]
inputs: [ax, ay]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
barriers: {o: {expr: x^2 + y^2 - 1, gains: [1]}, a: -1 <= vx <= 1, b: -1 <= vy <= 1}
input_bounds: {ax: [-3, 3], ay: [-3, 3]}
rate: 1
