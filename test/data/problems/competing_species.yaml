# No input, and no margin on either axis.
states: [x, y]
inputs: []
dynamics: {x: x*(3 - x - 2*y), y: y*(2 - x - y)}
barriers: {a: x, b: y, c: 5 - x - y}
