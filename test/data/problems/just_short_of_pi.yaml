# False only because the upper limit is below pi.
states: [x]
inputs: []
dynamics: {x: sin(x)}
barriers: {a: 1 <= x <= 3.1415}
