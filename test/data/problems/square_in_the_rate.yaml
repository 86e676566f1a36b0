# The barrier's rate is a square with long coefficients times a positive factor, so the claim has no margin.
states: [x, y]
dynamics:
  x: y - 0.73129*(0.73129*x + 1.41937*y)*(2 + x*y)
  y: -x - 1.41937*(0.73129*x + 1.41937*y)*(2 + x*y)
barriers: {disc: x^2 + y^2 <= 3}
