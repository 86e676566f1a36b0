# For cbf_verify/examples/satellites.yaml. States and commands are arrays, member by member.
/**/safety_filter:
  ros__parameters:
    rate: 100.0
    adjustable: [R]
    margin: [approach=0.0]

/**/simulator:
  ros__parameters:
    rate: 100.0
