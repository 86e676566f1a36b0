# For cbf_verify/examples/cruise_control.yaml: the array [v, gap] in, and the wheel force as a wrench.
/**/safety_filter:
  ros__parameters:
    rate: 50.0
    adjustable: [headway, limit]
    margin: [braking=0.1, speed=0.1]  # m and m/s.
    fallback: [0.0]  # Coast. The model has no standstill, so a braking force would drive it backwards.
    command_type: WrenchStamped
    command_fields: [F=force.x]
    command_frame: base_link

/**/simulator:
  ros__parameters:
    rate: 50.0
    initial_state: [14.0, 60.0]
    command_type: WrenchStamped
    command_fields: [F=force.x]
    command_frame: base_link
