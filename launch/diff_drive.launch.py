"""A differential-drive robot, with the filter between cmd_vel and its base."""

from cbf_verify.nodes import launching


def generate_launch_description():
    return launching.example(
        "diff_drive",
        # The simulator's reckless commands must not reach a real robot that listens to /cmd_vel.
        namespace="diff_drive",
        state_topic="odom",
        nominal_command_topic="cmd_vel",
        command_topic="base/cmd_vel",
    )
