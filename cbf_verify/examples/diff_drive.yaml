# A differential-drive robot keeps clear of a round pillar and of a wall, in SI units.
# The barriers watch a point just ahead of the axle, which can be moved sideways by turning.
name: diff_drive
states: [x, y, theta]
inputs: [v, omega]
parameters:
  ahead: 0.1      # from the middle of the axle to the watched point, m
  body: 0.3       # radius around the watched point that holds the whole robot, m
  pillar_x: 2
  pillar_y: 0.2
  radius: 0.5     # of the pillar, m
  wall_y: 2
dynamics:
  x: v*cos(theta)
  y: v*sin(theta)
  theta: omega
barriers:
  pillar: (x + ahead*cos(theta) - pillar_x)^2 + (y + ahead*sin(theta) - pillar_y)^2 >= (radius + body)^2
  wall: y + ahead*sin(theta) <= wall_y - body
rate: 2
input_bounds: {v: [-0.5, 0.5], omega: [-1.5, 1.5]}
