"""The verifier and a safety filter, on problem_file:=PATH."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.verifier_and_filter()
