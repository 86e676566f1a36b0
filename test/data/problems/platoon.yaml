# Nine barriers whose inputs are independent but whose states are not.
states: [d1, v1, d2, v2, d3, v3]
inputs: [a1, a2, a3]
dynamics: {d1: 20 - v1, v1: a1, d2: v1 - v2, v2: a2, d3: v2 - v3, v3: a3}
barriers: {h1: d1 - 1.8*v1, h2: d2 - 1.8*v2, h3: d3 - 1.8*v3, s1: 0 <= v1 <= 9, s2: 0 <= v2 <= 9, s3: 0 <= v3 <= 9}
input_bounds: {a1: [-5, 2], a2: [-5, 2], a3: [-5, 2]}
rate: 1
