"""What the launch files share: their arguments, and the nodes that those describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

_HELP = {
    "problem_file": "Path of the problem file",
    "parameters": "Overrides of the problem's parameters, as NAME=VALUE,NAME=VALUE",
    "chasers": "Number of chasers, which is the problem's parameter L. Empty keeps the problem's own",
    "params_file": "Path of a ROS parameter file, given to every node",
    "namespace": "Namespace of the nodes",
    "use_sim_time": "Whether the nodes follow /clock",
    "state_topic": "Where the filter reads the state",
    "nominal_command_topic": "Where the filter reads the nominal command",
    "command_topic": "Where the filter publishes its command",
    "simulator": "Whether to start the simulator. Turn it off to filter a real robot",
}
_TOPICS = ("state", "nominal_command", "command")
_COMMON = {"parameters": "", "params_file": "", "namespace": "", "use_sim_time": "false"}
_FILTER = {f"{topic}_topic": topic for topic in _TOPICS}


def verifier() -> LaunchDescription:
    """The verifier alone."""
    return _describe(["verifier"], {"problem_file": "", **_COMMON})


def verifier_and_filter() -> LaunchDescription:
    """The verifier and one filter, on a problem that the user must name."""
    return _describe(["verifier", "safety_filter"], {"problem_file": None, **_COMMON, **_FILTER})


def example(name: str, **defaults: str) -> LaunchDescription:
    """All three nodes on a shipped problem and its parameter file. `defaults` adds or changes arguments."""
    share = Path(get_package_share_directory("cbf_verify"))
    arguments = {
        "problem_file": str(share / "examples" / f"{name}.yaml"),
        **_COMMON,
        "params_file": str(share / "config" / f"{name}.yaml"),
        **_FILTER,
        "simulator": "true",
        **defaults,
    }
    return _describe(["verifier", "safety_filter"], arguments)


def _describe(nodes: Sequence[str], defaults: Mapping[str, str | None]) -> LaunchDescription:
    def start(context: Any) -> list[Node]:
        given = {name: context.launch_configurations[name] for name in defaults}
        simulator = ["simulator"] if "simulator" in given and _switch(given, "simulator") else []
        return [_node(name, given) for name in (*nodes, *simulator)]

    arguments = [
        DeclareLaunchArgument(name, default_value=defaults[name], description=_HELP[name]) for name in defaults
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _node(name: str, given: Mapping[str, str]) -> Node:
    """An argument that is not set is left out, so that `params_file` can supply it."""
    values: dict[str, Any] = {}
    if given["problem_file"]:
        values["problem_file"] = ParameterValue(_existing(given, "problem_file"), value_type=str)
    overrides = [entry for entry in given["parameters"].split(",") if entry.strip()]
    if given.get("chasers"):
        overrides.append(f"L={given['chasers']}")
    if overrides:
        values["parameters"] = overrides
    if _switch(given, "use_sim_time"):
        values["use_sim_time"] = True
    files = [_existing(given, "params_file")] if given["params_file"] else []
    return Node(
        package="cbf_verify",
        executable=f"{name}_node",
        name=name,
        namespace=given["namespace"] or None,
        parameters=[*files, values] if values else files,
        remappings=[(topic, given[f"{topic}_topic"]) for topic in _TOPICS if f"{topic}_topic" in given],
        output="screen",
    )


def _existing(given: Mapping[str, str], name: str) -> str:
    """launch_ros only warns of a missing parameter file, and the filter would then run on its defaults."""
    path = Path(given[name]).expanduser().absolute()
    if not path.is_file():
        raise ValueError(f"{name}: there is no file {path}")
    return str(path)


def _switch(given: Mapping[str, str], name: str) -> bool:
    if given[name].lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"{name} must be true or false, not {given[name]!r}")
    return given[name].lower() in ("true", "1")
