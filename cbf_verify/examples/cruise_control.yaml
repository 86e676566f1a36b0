# Adaptive cruise control behind a car at constant speed, with limited wheel force, in SI units.
# The car and the form of the barrier are those of the cruise control demo in HybridRobotics/CBF-CLF-Helper.
name: cruise_control
states: [v, gap]
inputs: [F]
parameters:
  m: 1650           # kg
  lead: 14          # speed of the car ahead, m/s
  headway: 1.8      # s
  standstill: 2     # least gap at rest, m
  brake: 3          # the deceleration that the wheels can give, m/s^2
  limit: 30         # m/s
dynamics:
  v: (F - 0.1 - 5*v - 0.25*v^2)/m
  gap: lead - v
barriers:
  braking: gap >= standstill + headway*v + (v - lead)^2/(2*brake)
  speed: v <= limit
rate: 1
input_bounds: {F: [-m*brake, 2*m]}
domain: [v >= 0]
requirements:
  headway: gap >= standstill + headway*v
