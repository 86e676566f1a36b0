"""The numbers in each supported message type, by the names that a parameter file uses for them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped, Wrench, WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cbf_verify.control.evaluation import Floats

_ANGLES = ("roll", "pitch", "yaw")
_JOINT_ARRAYS = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Format:
    """A message type whose fields match `pattern`.

    `read` returns those of the wanted fields that a message has, or more. It returns None for a message that is about
    something else, and raises ValueError for one that makes no sense. `write` leaves all other fields at zero.
    """

    message_type: Any
    pattern: str
    known_fields: str
    read: Callable[[Any, Sequence[str]], Mapping[str, float] | None]
    write: Callable[[Mapping[str, float]], Any]

    def has(self, field: str) -> bool:
        return re.fullmatch(self.pattern, field) is not None


def _read_vectors(parent: Any, *names: str) -> dict[str, float]:
    return {f"{name}.{axis}": getattr(getattr(parent, name), axis) for name in names for axis in "xyz"}


def _write_vectors(parent: Any, values: Mapping[str, float], *names: str) -> Any:
    for name in names:
        for axis in "xyz":
            setattr(getattr(parent, name), axis, float(values.get(f"{name}.{axis}", 0.0)))
    return parent


def _write_array(values: Mapping[str, float]) -> Any:
    size = 1 + max(int(field.removeprefix("data.")) for field in values)
    return Float64MultiArray(data=[values.get(f"data.{i}", 0.0) for i in range(size)])


def _rotation(x: float, y: float, z: float, w: float) -> Floats:
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def _read_odometry(message: Any, wanted: Sequence[str]) -> dict[str, float]:
    values = _read_vectors(message.pose.pose, "position") | _read_vectors(message.twist.twist, "linear", "angular")
    if all(field in values for field in wanted):
        return values
    quaternion = [getattr(message.pose.pose.orientation, axis) for axis in "xyzw"]
    length = math.hypot(*quaternion)
    if not abs(length - 1) < 0.01:
        raise ValueError("has an orientation that is not a unit quaternion")
    unit = [part / length for part in quaternion]
    r = _rotation(*unit)
    angles = math.atan2(r[2, 1], r[2, 2]), math.asin(max(-1, min(1, -r[2, 0]))), math.atan2(r[1, 0], r[0, 0])
    velocity = [sum(float(part) * values[f"linear.{axis}"] for part, axis in zip(row, "xyz")) for row in r]
    values.update(zip(_ANGLES, angles))
    values.update({f"orientation.{axis}": part for axis, part in zip("xyzw", unit)})
    values.update({f"velocity.{axis}": part for axis, part in zip("xyz", velocity)})
    return values


def _write_odometry(values: Mapping[str, float]) -> Any:
    message = Odometry()
    _write_vectors(message.pose.pose, values, "position")
    if any(field.startswith("orientation.") for field in values):
        quaternion = [values.get(f"orientation.{axis}", 0.0) for axis in "xyzw"]
    else:
        (sr, cr), (sp, cp), (sy, cy) = ((math.sin(a), math.cos(a)) for a in (values.get(n, 0.0) / 2 for n in _ANGLES))
        quaternion = [
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        ]
    for axis, part in zip("xyzw", quaternion):
        setattr(message.pose.pose.orientation, axis, part)
    body = _rotation(*quaternion).T @ [values.get(f"velocity.{axis}", 0.0) for axis in "xyz"]
    twist = {**{f"linear.{axis}": part for axis, part in zip("xyz", body)}, **values}
    _write_vectors(message.twist.twist, twist, "linear", "angular")
    return message


def _read_joints(message: Any, wanted: Sequence[str]) -> dict[str, float] | None:
    # Several drivers often share one topic, each with joints of its own.
    if {field.partition(".")[2] for field in wanted}.isdisjoint(message.name):
        return None
    if len(set(message.name)) < len(message.name):
        raise ValueError("names a joint twice")
    whole = [array for array in _JOINT_ARRAYS if len(getattr(message, array)) == len(message.name)]
    return {f"{array}.{name}": value for array in whole for name, value in zip(message.name, getattr(message, array))}


def _write_joints(values: Mapping[str, float]) -> Any:
    joints = list(dict.fromkeys(field.partition(".")[2] for field in values))
    arrays = {field.partition(".")[0] for field in values}
    return JointState(name=joints, **{a: [values.get(f"{a}.{joint}", 0.0) for joint in joints] for a in arrays})


_ARRAY = Format(
    Float64MultiArray,
    r"data\.(0|[1-9][0-9]{0,4})",
    "data.0, data.1 and so on",
    lambda message, _: {f"data.{i}": value for i, value in enumerate(message.data)},
    _write_array,
)
_TWIST_FIELDS = (r"(linear|angular)\.[xyz]", "linear and angular, each with .x, .y or .z")

STATE_FORMATS = {
    "Float64MultiArray": _ARRAY,
    "Odometry": Format(
        Odometry,
        r"(position|velocity|linear|angular)\.[xyz]|orientation\.[xyzw]|roll|pitch|yaw",
        "roll, pitch, yaw, and position, orientation, velocity, linear and angular with an axis such as .x",
        _read_odometry,
        _write_odometry,
    ),
    "JointState": Format(
        JointState,
        r"(position|velocity|effort)\..+",
        "position.JOINT, velocity.JOINT and effort.JOINT",
        _read_joints,
        _write_joints,
    ),
}
COMMAND_FORMATS = {
    "Float64MultiArray": _ARRAY,
    "Twist": Format(
        Twist,
        *_TWIST_FIELDS,
        lambda message, _: _read_vectors(message, "linear", "angular"),
        lambda values: _write_vectors(Twist(), values, "linear", "angular"),
    ),
    "TwistStamped": Format(
        TwistStamped,
        *_TWIST_FIELDS,
        lambda message, _: _read_vectors(message.twist, "linear", "angular"),
        lambda values: TwistStamped(twist=_write_vectors(Twist(), values, "linear", "angular")),
    ),
    "WrenchStamped": Format(
        WrenchStamped,
        r"(force|torque)\.[xyz]",
        "force and torque, each with .x, .y or .z",
        lambda message, _: _read_vectors(message.wrench, "force", "torque"),
        lambda values: WrenchStamped(wrench=_write_vectors(Wrench(), values, "force", "torque")),
    ),
}
