"""The filter node as a process, between a real verifier and a test that plays the robot."""

import math
import os
import signal
import time
from pathlib import Path

import pytest

pytest.importorskip("cbf_verify.srv")

from builtin_interfaces.msg import Time
from cbf_verify.msg import FilterStatus, Verdict
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from cbf_verify import load, verify
from cbf_verify.control import modes
from cbf_verify.nodes.runtime import LATCHED

# Nothing constrains `horn`, so it shows whether any part of a nominal command got through.
CART = """
states: [x]
inputs: [u, horn]
parameters: {wall: 1, push: 0, top: 3}
dynamics: {x: u + push}
barriers: {wall: x <= wall}
rate: 2
input_bounds: {u: [-top, top]}
domain: [x >= -10]
"""
FALLBACK, FILTERED, FILTERED_FALLBACK = [1.5, 0.0], [1.0, 7.0], [1.0, 0.0]


class Robot:
    """Publishes `state` and `nominal`, best effort and while they are not None, and records what comes back."""

    def __init__(self, ros):
        self.ros, self.state, self.nominal = ros, [0.5], [3.0, 7.0]
        self.file = ros.folder / "cart.yaml"
        self.file.write_text(CART)
        self.commands = ros.listen(Float64MultiArray, "command")
        self.statuses = ros.listen(FilterStatus, "filter_status")
        self._publishers = [
            ros.node.create_publisher(Float64MultiArray, topic, qos_profile_sensor_data)
            for topic in ("state", "nominal_command")
        ]
        ros.node.create_timer(0.02, self._publish)

    def _publish(self):
        for publisher, values in zip(self._publishers, (self.state, self.nominal)):
            if values is not None:
                publisher.publish(Float64MultiArray(data=values))

    def start_filter(self, **parameters):
        defaults = {"rate": 50, "fallback": FALLBACK, "state_timeout": 60, "nominal_timeout": 60}
        return self.ros.start("safety_filter_node", problem_file=self.file, **defaults | parameters)

    def start_verifier(self, **parameters):
        return self.ros.start("verifier_node", problem_file=self.file, **parameters)

    def verify(self, dry_run=False, **values):
        names, numbers = list(values), [float(value) for value in values.values()]
        return self.ros.verify(problem=CART, parameter_names=names, parameter_values=numbers, dry_run=dry_run)

    def expect(self, mode, command, last_verdict=""):
        """Wait for a new status with this mode, together with this command."""
        seen = len(self.statuses)

        def arrived():
            status = self.statuses[-1] if len(self.statuses) > seen and self.commands else None
            fits = status and status.mode == mode and last_verdict in status.last_verdict
            return status if fits and list(self.commands[-1].data) == pytest.approx(command) else None

        return self.ros.wait_for(arrived, f"{mode}, {command} and '{last_verdict}'")

    def let_commands_pass(self, count=25):
        enough = len(self.commands) + count
        self.ros.wait_for(lambda: len(self.commands) >= enough, "more commands")

    def sent(self, since=0):
        """Return the different commands heard, in order."""
        return [list(data) for data in dict.fromkeys(tuple(message.data) for message in self.commands[since:])]


@pytest.fixture
def robot(ros):
    return Robot(ros)


def proof(problem, **changes):
    fields = {"digest": problem.digest, "problem": problem.text, "certificate": verify(problem).certificate.to_json()}
    return Verdict(verified=True, status=Verdict.VERIFIED, **fields | changes)


@pytest.fixture
def verdicts(robot):
    """Stand in for the verifier with a publisher that has already published the cart's proof."""
    publisher = robot.ros.node.create_publisher(Verdict, "verdict", LATCHED)
    publisher.publish(proof(load(robot.file)))
    return publisher


def test_the_modes_are_the_constants_of_the_message():
    constants = [
        {name: getattr(owner, name) for name in dir(owner) if name.isupper()} for owner in (modes, FilterStatus)
    ]
    assert constants[0] == {name: value for name, value in constants[1].items() if isinstance(value, str)}


def test_only_a_published_proof_of_its_own_problem_opens_it_and_a_revoke_closes_it(ros, robot):
    robot.start_filter()
    robot.expect("closed", FALLBACK)
    ros.start("verifier_node")
    robot.expect("closed", FALLBACK, "no verdict yet")
    assert robot.verify(dry_run=True).verified
    robot.let_commands_pass()
    assert robot.verify(wall=2).verified
    robot.expect("closed", FALLBACK, "another problem")
    assert not robot.verify(push=9).verified
    robot.expect("closed", FALLBACK, "refuted")
    assert robot.sent() == [FALLBACK]

    digest = robot.verify().verdict.digest
    status = robot.expect("corrected", FILTERED)
    assert (status.open, status.digest, status.correction, status.violation) == (True, digest, 2, 0)
    assert (list(status.barrier_names), list(status.barrier_values)) == (["wall"], [0.5])
    ros.revoke()
    assert not robot.expect("closed", FALLBACK, "revoked").open
    robot.verify()
    robot.expect("corrected", FILTERED)
    assert robot.sent() == [FALLBACK, FILTERED]


def test_it_stays_closed_when_its_own_problem_is_refuted(robot):
    robot.start_verifier(parameters=["push=9"])
    robot.start_filter(parameters=["push=9"])
    robot.expect("closed", FALLBACK, "refuted")
    robot.let_commands_pass()
    assert robot.sent() == [FALLBACK]


def test_a_proof_outlives_a_refuted_candidate_and_a_killed_and_restarted_verifier(ros, robot):
    verifier = robot.start_verifier()
    robot.start_filter()
    robot.expect("corrected", FILTERED)
    opened = len(robot.commands)
    robot.verify(push=9)
    robot.expect("corrected", FILTERED, "refuted")
    verifier.stop(signal.SIGKILL)
    ros.start("verifier_node")
    robot.expect("corrected", FILTERED, "no verdict yet")
    assert robot.sent(opened) == [FILTERED]


def test_a_late_filter_opens_and_a_restarted_one_follows_the_latest_verdict(ros, robot):
    robot.start_verifier()
    assert robot.verify().verified
    first = robot.start_filter()
    robot.expect("corrected", FILTERED)
    first.stop(signal.SIGKILL)
    second = robot.start_filter(margin=["wall=0.25"])
    robot.expect("corrected", [0.5, 7])
    second.stop()
    ros.revoke()
    robot.start_filter()
    robot.expect("closed", FALLBACK, "revoked")


def test_a_forged_verdict_and_a_missed_revoke(robot, verdicts):
    robot.start_filter()
    robot.expect("corrected", FILTERED)
    verdicts.publish(Verdict(status=Verdict.REFUTED, revocation=5))
    robot.expect("closed", FALLBACK, "refuted")
    closed, own = len(robot.commands), load(robot.file)
    borrowed = proof(own.with_parameters({"wall": 2})).certificate
    verdicts.publish(proof(own, certificate=borrowed, revocation=5))
    robot.expect("closed", FALLBACK, "rejected")
    assert robot.sent(closed) == [FALLBACK]
    verdicts.publish(proof(own, revocation=5))
    robot.expect("corrected", FILTERED)


def test_each_kind_of_bad_input_has_its_command_and_its_report(ros, robot, verdicts):
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    robot.start_filter(state_timeout=0.5, nominal_timeout=0.5)
    for robot.state, robot.nominal, mode, command in [
        ([0.5], [0.25, 7.0], "passed", [0.25, 7]),
        ([math.nan], [3.0, 7.0], "bad_state", FALLBACK),
        ([0.5], [math.inf, 7.0], "bad_nominal", FILTERED_FALLBACK),
        ([0.5, 0.5], [3.0, 7.0], "bad_state", FALLBACK),
        ([0.5], [3.0], "bad_nominal", FILTERED_FALLBACK),
        ([0.5], None, "stale_nominal", FILTERED_FALLBACK),
        ([2.0], [3.0, 7.0], "outside_safe_set", [-2, 7]),
        ([9.0], [3.0, 7.0], "outside_safe_set", [-3, 7]),
        ([-11.0], [5.0, 7.0], "outside_domain", [3, 7]),
        (None, [3.0, 7.0], "stale_state", FALLBACK),
    ]:
        robot.expect(mode, command)

    def reported(level, words):
        return reports and (latest := reports[-1].status[0]).level == level and words in latest.message

    ros.wait_for(lambda: reported(DiagnosticStatus.ERROR, "0.5 s old"), "an error on /diagnostics")
    robot.state = [0.5]
    ros.wait_for(lambda: reported(DiagnosticStatus.OK, "was changed"), "the error to clear")


def test_retuning_in_flight(robot):
    robot.start_verifier()
    robot.start_filter(adjustable=["wall"])
    robot.expect("corrected", FILTERED)
    opened = len(robot.commands)
    digest = robot.verify(wall=1.5).verdict.digest
    assert robot.expect("corrected", [2, 7], f"enforcing problem {digest[:12]}").digest == digest
    robot.verify(wall=2, top=4)
    robot.expect("corrected", [2, 7], "top, which is not adjustable")
    robot.verify(wall=0.25)
    robot.expect("corrected", [2, 7], "waits for the state")
    robot.state = [0.0]
    robot.expect("corrected", [0.5, 7], "enforcing")
    assert robot.sent(opened) == [FILTERED, [2, 7], [0.5, 7]]


def test_commands_go_on_while_the_checker_hangs_and_its_death_loses_no_verdict(ros, robot, verdicts):
    node = robot.start_filter(adjustable=["wall"])
    robot.expect("corrected", FILTERED)
    children = Path(f"/proc/{node.process.pid}/task").glob("*/children")
    (checker,) = [int(pid) for path in children for pid in path.read_text().split()]
    os.kill(checker, signal.SIGSTOP)
    verdicts.publish(proof(load(robot.file, {"wall": 1.5})))
    robot.expect("corrected", FILTERED, "checking")
    robot.let_commands_pass()
    os.kill(checker, signal.SIGKILL)
    robot.expect("corrected", [2, 7])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_shutdown_leaves_the_fallback_and_exits_cleanly(ros, robot, verdicts, number):
    node = robot.start_filter()
    robot.expect("corrected", FILTERED)
    assert node.stop(number) == 0
    ros.wait_for(lambda: robot.statuses[-1].mode == "stopped", "the last status")
    ros.wait_for(lambda: list(robot.commands[-1].data) == FALLBACK, "the last command")


def test_watchdogs_follow_simulated_time_and_survive_its_pause(ros, robot, verdicts):
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    ticks, pace = [10**9], [100_000]

    def advance():
        ticks[0] += pace[0]
        clock.publish(Clock(clock=Time(sec=ticks[0] // 10**9, nanosec=ticks[0] % 10**9)))

    ros.node.create_timer(0.02, advance)
    robot.start_filter(use_sim_time=True, state_timeout=0.5)
    ros.wait_for(lambda: robot.statuses and robot.statuses[-1].stamp.sec == 1, "simulated time")
    robot.expect("corrected", FILTERED)
    robot.state = None
    time.sleep(1)  # Twice the timeout on the wall, and 5 ms in the simulation.
    robot.expect("corrected", FILTERED)
    pace[0] = 0
    assert "clock stands still" in robot.expect("stale_state", FALLBACK).reason
    robot.let_commands_pass()
    pace[0] = 10**9
    ros.wait_for(lambda: "0.5 s old" in robot.statuses[-1].reason, "the state to age in simulated time")
    pace[0], robot.state = 100_000, [0.5]
    robot.expect("corrected", FILTERED)


def test_a_lifecycle_manager_can_drive_it(ros, robot, verdicts):
    def change(transition):
        request = ChangeState.Request(transition=Transition(id=transition))
        assert ros.call(ChangeState, "safety_filter/change_state", request).success

    def stopped():
        return robot.statuses[-1].mode == "stopped" and list(robot.commands[-1].data) == FALLBACK

    robot.start_filter(autostart=False)
    state = ros.call(GetState, "safety_filter/get_state", GetState.Request()).current_state
    assert state.id == State.PRIMARY_STATE_UNCONFIGURED
    change(Transition.TRANSITION_CONFIGURE)
    assert robot.commands == []
    change(Transition.TRANSITION_ACTIVATE)
    robot.expect("corrected", FILTERED)
    change(Transition.TRANSITION_DEACTIVATE)
    ros.wait_for(stopped, "a last fallback")
    for transition in (Transition.TRANSITION_CLEANUP, Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        change(transition)
    robot.expect("corrected", FILTERED)
    change(Transition.TRANSITION_ACTIVE_SHUTDOWN)
    ros.wait_for(stopped, "a last fallback")

    names = ros.call(ListParameters, "safety_filter/list_parameters", ListParameters.Request()).result.names
    own = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
    described = ros.call(DescribeParameters, "safety_filter/describe_parameters", DescribeParameters.Request(names=own))
    assert len(own) > 10
    assert [descriptor.name for descriptor in described.descriptors if descriptor.description] == own


@pytest.mark.parametrize(
    "parameters, cause",
    [
        ({"fallback": [0.0]}, "the fallback has 1 values instead of 2"),
        ({"margin": ["wall=wide"]}, "must be a number"),
        ({"remap": {"command": "cmd", "nominal_command": "cmd"}}, "the same topic"),
    ],
)
def test_bad_configuration_fails_at_start(robot, parameters, cause):
    node = robot.start_filter(**parameters)
    assert node.wait() == 2
    assert cause in node.output


def test_the_log_does_not_end_on_a_fault_that_has_cleared(ros):
    robot = Robot(ros)
    node = robot.start_filter()
    ros.wait_for(lambda: "closed: no proof" in node.output, "the warning")
    robot.start_verifier()
    ros.wait_for(lambda: "open, with no fault" in node.output.rpartition("closed: no proof")[2], "the all-clear")
