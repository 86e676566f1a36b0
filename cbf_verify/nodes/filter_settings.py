"""The parameters of the safety filter node. All are read, and checked, once at start."""

from __future__ import annotations

from dataclasses import dataclass

from rclpy.node import Node

from cbf_verify.control.admission import Policy
from cbf_verify.nodes.runtime import load_problem, named_values, parameter, positive_parameter
from cbf_verify.nodes.signals import Signal, command_signal, state_signal


@dataclass(frozen=True)
class FilterSettings:
    policy: Policy
    state: Signal
    command: Signal
    rate: float
    state_timeout: float
    nominal_timeout: float
    autostart: bool


def read_settings(node: Node) -> FilterSettings:
    """Declare every parameter, and raise ValueError for any that cannot work."""
    problem = load_problem(node)
    if not problem.inputs:
        raise ValueError("the problem has no inputs, so there is no command to filter")
    adjustable: list[str] = parameter(node, "adjustable", [], "Problem parameters that a new verdict may change")
    fallback: list[float] = parameter(node, "fallback", [], "The command when none can be filtered. Empty means zeros")
    policy = Policy(problem, tuple(adjustable), tuple(fallback) or None, _margin(node))
    if node.resolve_topic_name("command") == node.resolve_topic_name("nominal_command"):
        raise ValueError("command and nominal_command are the same topic, so the robot would hear unfiltered commands")
    return FilterSettings(
        policy,
        state_signal(node, problem.states),
        command_signal(node, problem.inputs),
        positive_parameter(node, "rate", 100.0, "Commands a second"),
        positive_parameter(node, "state_timeout", 0.2, "Seconds after which the state is stale"),
        positive_parameter(node, "nominal_timeout", 0.5, "Seconds after which the nominal command is stale"),
        parameter(node, "autostart", True, "Configure and activate at start, without a lifecycle manager"),
    )


def _margin(node: Node) -> dict[str, float]:
    description = "How far above 0 to keep each barrier's expression, to cover sampling, as BARRIER=VALUE"
    margins = {}
    for name, text in named_values(node, "margin", description).items():
        try:
            margins[name] = float(text)
        except ValueError:
            raise ValueError(f"the margin of {name} must be a number, not {text!r}") from None
    return margins
