# For cbf_verify/examples/inspection.yaml. States and commands are arrays, member by member.
/**/safety_filter:
  ros__parameters:
    rate: 100.0
    adjustable: [R, gap]
    margin: [keep_out=0.0, apart=0.0]

/**/simulator:
  ros__parameters:
    rate: 100.0
