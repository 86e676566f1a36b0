"""The satellite fleet of Pond and Hale in closed loop: verifier, filter and simulator."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.example("satellites", chasers="")
