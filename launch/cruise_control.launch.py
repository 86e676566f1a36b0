"""Adaptive cruise control with force limits, in closed loop."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.example("cruise_control")
