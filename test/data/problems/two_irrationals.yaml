# The only counterexamples have x^2 = 2 and y^2 = 3, on two curved equalities at once.
states: [x, y]
inputs: [u]
dynamics: {x: x + (x^2 - y^2 + 1)*u, y: 0}
barriers: {disc: 5 - x^2 - y^2}
