# True only because the upper limit is above pi.
states: [x]
inputs: []
dynamics: {x: sin(x)}
barriers: {a: 1 <= x <= 3.1416}
