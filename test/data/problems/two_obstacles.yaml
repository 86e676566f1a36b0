# Two high-order barriers whose input directions oppose on a line.
states: [x, y, vx, vy]
inputs: [ax, ay]
dynamics: {x: vx, y: vy, vx: ax, vy: ay}
barriers: {o: {expr: x^2 + y^2 - 1, gains: [1]}, p: {expr: (x-4)^2 + (y-1)^2 - 1, gains: [1]}}
rate: 1
