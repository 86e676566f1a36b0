# Coefficients from 1e-8 to 1e7, and an input bounded by 0 and 1.
states: [S, I]
inputs: [u]
dynamics: {S: -0.33*(1-u)*S*I/33e6, I: 0.33*(1-u)*S*I/33e6 - 0.2*I}
barriers: {a: 2e5 - I}
input_bounds: {u: [0, 1]}
domain: [0 <= S <= 33e6, I >= 0]
rate: 0.02
