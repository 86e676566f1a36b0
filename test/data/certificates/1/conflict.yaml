# A rational state where two barriers demand opposite inputs.
parameters: {k: 1}
states: [x, y]
inputs: [u]
dynamics: {x: u, y: k}
barriers: {left: 1 - y + x, right: 1 - y - x}
