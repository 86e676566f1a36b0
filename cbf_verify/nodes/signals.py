"""A problem's state or input vector as a ROS message, as the parameters of the filter and the simulator map it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from cbf_verify.control.evaluation import Floats
from cbf_verify.control.watchdog import Reading
from cbf_verify.nodes.message_fields import COMMAND_FORMATS, STATE_FORMATS, Format
from cbf_verify.nodes.runtime import named_values, parameter
from cbf_verify.problem.errors import suggest

# A best-effort subscription hears both kinds of publisher, and a reliable publisher reaches both kinds of subscription.
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)


@dataclass(frozen=True)
class Signal:
    """`fields` has one field for each entry of the vector, or is empty for an array that is the vector itself."""

    format: Format
    fields: tuple[str, ...] = ()
    frame: str = ""

    @property
    def message_type(self) -> Any:
        return self.format.message_type

    def read(self, message: Any, now: float) -> Reading | None:
        """Return what a message says, or None if it is about something else. A stamp of zero counts as no stamp."""
        if not self.fields:
            return Reading(np.array(message.data))
        try:
            found = self.format.read(message, self.fields)
        except ValueError as error:
            return Reading(fault=str(error))
        if found is None:
            return None
        if lacking := [field for field in self.fields if field not in found]:
            return Reading(fault=f"has no {lacking[0]}")
        age = 0.0
        if header := getattr(message, "header", None):
            if self.frame and header.frame_id not in ("", self.frame):
                return Reading(fault=f"is in the frame {header.frame_id!r}, not {self.frame!r}")
            if stamp := header.stamp.sec + header.stamp.nanosec * 1e-9:
                age = now - stamp
        return Reading(np.array([found[field] for field in self.fields]), age=age)

    def write(self, vector: Floats, stamp: Any) -> Any:
        """Return a new message, so that no field of a nominal command can slip through unmapped."""
        if not self.fields:
            return Float64MultiArray(data=vector.tolist())
        message = self.format.write(dict(zip(self.fields, vector.tolist())))
        if header := getattr(message, "header", None):
            header.stamp, header.frame_id = stamp, self.frame
        return message


def state_signal(node: Node, states: Sequence[str]) -> Signal:
    """Declare state_type, state_fields and state_frame."""
    return _declare(node, "state", STATE_FORMATS, states)


def command_signal(node: Node, inputs: Sequence[str]) -> Signal:
    """Declare command_type, command_fields and command_frame, which hold for the nominal command too."""
    return _declare(node, "command", COMMAND_FORMATS, inputs)


def _declare(node: Node, role: str, formats: Mapping[str, Format], names: Sequence[str]) -> Signal:
    kind = parameter(node, f"{role}_type", "Float64MultiArray", f"Message type of the {role}: {', '.join(formats)}")
    fields = named_values(node, f"{role}_fields", f"Where the message holds the {role}, as NAME=FIELD")
    frame = parameter(node, f"{role}_frame", "", f"The frame_id of a stamped {role}. One that names another is bad")
    return signal_of(role, formats, kind, fields, names, frame)


def signal_of(
    role: str,
    formats: Mapping[str, Format],
    kind: str,
    fields: Mapping[str, str],
    names: Sequence[str],
    frame: str = "",
) -> Signal:
    """Check a mapping. The type may come with its package, as in nav_msgs/msg/Odometry."""
    chosen = formats.get(kind.rpartition("/")[2])
    if chosen is None:
        raise ValueError(f"{role}_type must be one of {', '.join(formats)}, not {kind!r}")
    if not fields and chosen.message_type is Float64MultiArray:
        return Signal(chosen)
    for name, field in fields.items():
        if name not in names:
            raise ValueError(f"{role}_fields maps {name}, which the problem's {role} lacks; {suggest(name, names)}")
        if not chosen.has(field):
            raise ValueError(f"{role}_fields: {kind} has no field {field!r}; it has {chosen.known_fields}")
    if unmapped := [name for name in names if name not in fields]:
        raise ValueError(f"{role}_fields needs an entry {unmapped[0]}=FIELD; {kind} has {chosen.known_fields}")
    if len(set(fields.values())) < len(fields):
        raise ValueError(f"{role}_fields maps two names to one field")
    return Signal(chosen, tuple(fields[name] for name in names), frame)
