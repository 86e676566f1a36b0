# For cbf_verify/examples/inspection.yaml. States and commands are arrays, member by member.
/**/safety_filter:
  ros__parameters:
    rate: 100.0
    adjustable: [R, gap]
    margin: [keep_out=3, apart=1]  # m^2: 15 cm and 6 cm. They cover sampling down to 10 Hz.

/**/simulator:
  ros__parameters:
    rate: 100.0
