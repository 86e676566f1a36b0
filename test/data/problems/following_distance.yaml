# A high-order distance barrier and two speed limits share one bounded force, in SI units.
states: [v, z]
inputs: [u]
parameters: {m: 1650}
dynamics: {v: (u - 0.1 - 5*v - 0.25*v^2)/m, z: 13.89 - v}
barriers: {d: {expr: z >= 10, gains: [0.1]}, s: 0 <= v <= 30}
input_bounds: {u: [-6474.6, 6474.6]}
rate: 0.1
