# For cbf_verify/examples/satellites.yaml. States and commands are arrays, member by member.
/**/safety_filter:
  ros__parameters:
    rate: 100.0
    adjustable: [R]
    margin: [approach=0]  # Sampling errs on the safe side of this barrier.

/**/simulator:
  ros__parameters:
    rate: 100.0
