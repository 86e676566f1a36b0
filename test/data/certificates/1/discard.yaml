# Rows that never apply together are discarded between eliminations.
parameters: {k: 1}
states: [x, y]
inputs: [u, w]
dynamics: {x: k*(u + w), y: k*(w - 2*u) + 1}
barriers: {floor: y >= -x^2, roof: y <= 1 + x^2}
