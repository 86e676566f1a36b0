"""Each launch file under the real `ros2 launch`."""

from pathlib import Path

import pytest

pytest.importorskip("cbf_verify.srv", reason="needs ROS and a build: run it with scripts/ros or scripts/test")
pytest.importorskip("launch_ros", reason="launch_ros has no wheel: source a ROS install to test the launch files")

from cbf_verify.msg import FilterStatus, Verdict
from geometry_msgs.msg import Twist

import cbf_verify

EXAMPLES = Path(cbf_verify.__file__).parent / "examples"


def launch(ros, name, *arguments):
    return ros.spawn(["ros2", "launch", "cbf_verify", f"{name}.launch.py", f"namespace:={ros.namespace}", *arguments])


def assert_stops_cleanly(process, nodes):
    assert process.stop() == 0
    assert process.output.count("process has finished cleanly") == nodes


def test_the_verifier_alone(ros):
    process = launch(ros, "verifier")
    verdicts = ros.listen(Verdict, "verdict", latched=True)
    assert ros.wait_for(lambda: verdicts, "the first verdict")[0].status == Verdict.NONE
    assert ros.verify(problem=(EXAMPLES / "satellites.yaml").read_text()).verified
    assert_stops_cleanly(process, 1)


@pytest.mark.parametrize(
    ("name", "arguments", "example", "parameters", "nodes"),
    [
        (
            "safety_filter",
            [f"problem_file:={EXAMPLES}/satellites.yaml", "parameters:=L=2,R=0.4"],
            "satellites",
            {"L": 2, "R": 0.4},
            2,
        ),
        ("satellites", ["chasers:=7"], "satellites", {"L": 7}, 3),
        ("inspection", ["chasers:=2", "parameters:=gap=5"], "inspection", {"L": 2, "gap": 5}, 3),
        ("diff_drive", [], "diff_drive", {}, 3),
        ("diff_drive", ["simulator:=false"], "diff_drive", {}, 2),
        ("cruise_control", [], "cruise_control", {}, 3),
    ],
)
def test_the_filter_opens_on_the_problem_that_the_arguments_describe(ros, name, arguments, example, parameters, nodes):
    process = launch(ros, name, *arguments)
    statuses = ros.listen(FilterStatus, "filter_status")
    modes = (FilterStatus.PASSED, FilterStatus.CORRECTED) if nodes == 3 else (FilterStatus.STALE_STATE,)
    status = ros.wait_for(lambda: next((s for s in statuses if s.open and s.mode in modes), None), "an open filter")
    assert status.digest == cbf_verify.load(EXAMPLES / f"{example}.yaml", parameters).digest
    if name == "diff_drive":
        commands = ros.listen(Twist, "base/cmd_vel")
        ros.wait_for(lambda: commands, "a command for the base")
    assert_stops_cleanly(process, nodes)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "problem_file"), ([f"problem_file:={EXAMPLES}/satellites.yaml", "params_file:=typo.yaml"], "typo.yaml")],
)
def test_a_missing_file_stops_the_launch(ros, arguments, cause):
    process = launch(ros, "safety_filter", *arguments)
    assert process.wait() != 0
    assert cause in process.output and "process started" not in process.output
