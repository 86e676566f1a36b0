# Sines of a sum of angles, with bounded inputs.
states: [a, b]
inputs: [u, w]
dynamics: {a: u + 0.1, b: w}
barriers: {o: (cos(a) + cos(a+b) - 1.2)^2 + (sin(a) + sin(a+b) - 0.5)^2 - 0.09}
input_bounds: {u: [-1, 1], w: [-1, 1]}
