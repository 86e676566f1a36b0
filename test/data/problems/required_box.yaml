# Requirements that span independent groups.
states: [x, y]
inputs: [u, w]
dynamics: {x: u, y: w + 1}
barriers: {a: 1 - x^2, b: 4 - y^2}
rate: 1
requirements: {near: -3 <= x + y <= 3, product: x*y <= 2}
