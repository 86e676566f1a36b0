# The gradients cancel where the obstacle touches the domain, but the condition is strict.
states: [x, y]
inputs: [u, w]
dynamics: {x: u + 1, y: w}
barriers: {o: x^2 + y^2 - 1}
domain: [x <= 1]
