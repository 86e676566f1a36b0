"""planner_node: a mission planner's pre-flight check. Is this problem verified, and is the robot in its safe set?

It prints GO or NO-GO, and exits as `cbf-verify verify` does. Copy it as the start of a planner of your own.
"""

from __future__ import annotations

from typing import Any, NoReturn

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from cbf_verify.msg import Verdict
from cbf_verify.nodes.runtime import load_problem, parameter, positive_parameter, run
from cbf_verify.nodes.signals import LATEST, state_signal
from cbf_verify.srv import VerifyCBF

UNDECIDED, INTERRUPTED = 3, 130
_EXIT_STATUS = {Verdict.VERIFIED: 0, Verdict.REFUTED: 1, Verdict.INVALID: 2}


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        problem = load_problem(self)
        dry_run = parameter(self, "dry_run", True, "Only ask. If false, the verdict is published to the filters")
        patience = positive_parameter(self, "timeout", 60.0, "Seconds to wait for the state and the verdict")
        self._request = VerifyCBF.Request(problem=problem.text, dry_run=dry_run)
        self._signal = state_signal(self, problem.states)
        self._client = self.create_client(VerifyCBF, "verify_cbf")
        self._awaited = "a message on the topic state"
        self.create_subscription(self._signal.message_type, "state", self._hear_state, LATEST)
        self.create_timer(patience, self._give_up, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _hear_state(self, message: Any) -> None:
        reading = self._signal.read(message, 0.0)
        if reading is None or self._request.state:
            return
        if reading.values is None or not len(reading.values):
            # An empty state in a request would mean no check of the state at all.
            self._awaited = f"a usable state; the last one {reading.fault or 'is empty'}"
        elif not self._client.service_is_ready():
            self._awaited = "the service verify_cbf"
        else:
            self._awaited = "the verdict"
            self._request.state = reading.values.tolist()
            self._client.call_async(self._request).add_done_callback(self._report)

    def _report(self, future: Any) -> None:
        verdict = future.result().verdict
        _finish(_EXIT_STATUS.get(verdict.status, UNDECIDED), verdict.message)

    def _give_up(self) -> None:
        _finish(UNDECIDED, f"gave up waiting for {self._awaited}")


def _finish(status: int, reason: str) -> NoReturn:
    print(f"{'NO-GO' if status else 'GO'}: {reason}", flush=True)
    raise SystemExit(status)


def main() -> int:
    """Only a verified verdict may exit 0, so Ctrl-C does not."""
    return run(Planner, stopped=INTERRUPTED)
