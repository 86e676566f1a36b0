"""States and commands as real ROS messages."""

import math

import numpy as np
import pytest

pytest.importorskip("cbf_verify.srv")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cbf_verify.nodes.message_fields import COMMAND_FORMATS, STATE_FORMATS
from cbf_verify.nodes.signals import signal_of


def mapped(kind, *fields, frame=""):
    names = [f"s{i}" for i in range(len(fields))]
    return signal_of("state", STATE_FORMATS | COMMAND_FORMATS, kind, dict(zip(names, fields)), names, frame)


def test_odometry_gives_angles_and_velocity_in_both_frames():
    message, rotation = Odometry(), Rotation.from_euler("xyz", [0.1, -0.2, 2.5])
    turn = message.pose.pose.orientation
    turn.x, turn.y, turn.z, turn.w = rotation.as_quat().tolist()
    message.pose.pose.position.y, message.twist.twist.linear.x, message.twist.twist.angular.z = 4.0, 2.0, 0.5
    signal = mapped(
        "nav_msgs/msg/Odometry", "position.y", "roll", "pitch", "yaw", "linear.x", "angular.z", "velocity.y"
    )
    expected = [4, 0.1, -0.2, 2.5, 2, 0.5, rotation.apply([2, 0, 0])[1]]
    assert signal.read(message, 0.0).values == pytest.approx(expected)


@pytest.mark.parametrize("w", [0.0, math.nan, 2.0])
def test_a_broken_orientation_is_a_fault_only_where_it_is_used(w):
    message = Odometry()
    message.pose.pose.orientation.w = w
    assert "unit quaternion" in mapped("Odometry", "yaw").read(message, 0.0).fault
    assert mapped("Odometry", "position.x").read(message, 0.0).values == [0]


def test_joints_are_found_by_name():
    signal = mapped("JointState", "position.elbow", "velocity.wrist")
    both = JointState(name=["wrist", "grip", "elbow"], position=[1.0, 2.0, 3.0], velocity=[4.0, 5.0, 6.0])
    assert signal.read(both, 0.0).values.tolist() == [3, 4]
    assert signal.read(JointState(name=["wheel"], position=[1.0]), 0.0) is None
    both.velocity = [4.0]
    assert signal.read(both, 0.0).fault == "has no velocity.wrist"


def test_an_array_can_be_picked_from():
    signal = mapped("Float64MultiArray", "data.2", "data.0")
    assert signal.read(Float64MultiArray(data=[1.0, 2.0, 3.0, 4.0]), 0.0).values.tolist() == [3, 1]
    assert signal.read(Float64MultiArray(data=[1.0]), 0.0).fault == "has no data.2"


def test_stamps_and_frames():
    signal, message = mapped("TwistStamped", "linear.x", frame="base"), TwistStamped()
    assert signal.read(message, 12.0).age == 0
    message.header.stamp = Time(sec=10, nanosec=500_000_000)
    assert signal.read(message, 12.0).age == 1.5
    message.header.frame_id = "map"
    assert signal.read(message, 12.0).fault == "is in the frame 'map', not 'base'"
    header = signal.write(np.zeros(1), Time(sec=3)).header
    assert (header.stamp.sec, header.frame_id) == (3, "base")


def test_unmapped_fields_of_a_command_are_zero():
    signal, nominal, expected = mapped("Twist", "linear.x", "angular.z"), Twist(), Twist()
    nominal.linear.x, nominal.linear.y, nominal.angular.z = 1.0, 9.0, 2.0
    expected.linear.x, expected.angular.z = 1.0, 2.0
    assert signal.write(signal.read(nominal, 0.0).values, Time()) == expected


@pytest.mark.parametrize(
    "kind, fields",
    [
        ("Odometry", "position.z roll pitch yaw velocity.x velocity.y angular.y"),
        ("Odometry", "yaw linear.x"),
        ("JointState", "position.a effort.b velocity.a"),
        ("Float64MultiArray", "data.3 data.1"),
        ("TwistStamped", "angular.x linear.z"),
        ("WrenchStamped", "torque.z force.y"),
    ],
)
def test_what_is_written_reads_back(kind, fields):
    signal = mapped(kind, *fields.split())
    vector = np.linspace(0.3, 1.2, len(signal.fields))
    assert signal.read(signal.write(vector, Time()), 0.0).values == pytest.approx(vector)


@pytest.mark.parametrize(
    "kind, fields, cause",
    [
        ("Pose", {}, "must be one of"),
        ("Odometry", {}, "needs an entry x=FIELD"),
        ("Odometry", {"x": "position.x", "thta": "yaw"}, "did you mean 'theta'"),
        ("Odometry", {"x": "position.x", "theta": "heading"}, "no field 'heading'"),
        ("Odometry", {"x": "yaw", "theta": "yaw"}, "two names to one field"),
    ],
)
def test_a_bad_mapping_is_refused(kind, fields, cause):
    with pytest.raises(ValueError, match=cause):
        signal_of("state", STATE_FORMATS, kind, fields, ["x", "theta"])
