# The boundary condition holds, yet the state leaves the safe set along y = 2x^2, inside the domain.
states: [x, y]
inputs: []
dynamics: {x: 1, y: 4*x}
barriers: {o: -y}
domain: [y >= x^2]
