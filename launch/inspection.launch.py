"""Chasers that keep out of a sphere and apart from each other, in closed loop."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.example("inspection", chasers="")
