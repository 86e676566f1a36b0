# In a singular pose no torque acts on the barrier.
states: [a, b, p, q]
inputs: [u, w]
dynamics: {a: p, b: q, p: u, q: w}
barriers: {o: {expr: sin(a) + sin(a+b) + 0.5, gains: [1]}}
rate: 1
