"""The verifier alone. With problem_file:=PATH it verifies that problem at start-up."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.verifier()
