"""What the safety filter node tells people: its log lines, and its entry on /diagnostics."""

from __future__ import annotations

import time
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from cbf_verify.control import modes
from cbf_verify.control.barrier_program import Step
from cbf_verify.control.gate import Gate
from cbf_verify.problem.errors import printable

_PERIOD = 1.0
_LEVELS = {
    # A robot with no goal has no nominal command, and that is no fault.
    **dict.fromkeys((modes.PASSED, modes.CORRECTED, modes.STALE_NOMINAL), DiagnosticStatus.OK),
    **dict.fromkeys((modes.CLOSED, modes.STOPPED, modes.REDUCED_MARGIN, modes.BAD_NOMINAL), DiagnosticStatus.WARN),
}


def _level(step: Step) -> bytes:
    return bytes(_LEVELS.get(step.status, DiagnosticStatus.ERROR))


class FilterDiagnostics:
    """Reports once a second on the worst step since the last report, so that a brief fault is not missed."""

    def __init__(self, node: Node, gate: Gate) -> None:
        self._node, self._gate = node, gate
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._timer = node.create_timer(_PERIOD, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._logged_verdict = gate.last_verdict
        self._logged_fault = ""
        self._since = time.monotonic()
        self._modes: Counter[str] = Counter()
        self._worst: Step | None = None

    def note(self, step: Step) -> None:
        self._modes[step.status] += 1
        if self._worst is None or _level(step) >= _level(self._worst):
            self._worst = step
        self.note_verdict()

    def note_verdict(self) -> None:
        if self._gate.last_verdict != self._logged_verdict:
            self._logged_verdict = self._gate.last_verdict
            self._node.get_logger().info(printable(self._logged_verdict))

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._node.destroy_publisher(self._publisher)

    def _report(self) -> None:
        worst = self._worst or Step(self._gate.last_step().command, modes.STOPPED, "the filter is not active")
        fault = "" if _level(worst) == DiagnosticStatus.OK else f"{worst.status}: {worst.reason}"
        if fault and fault != self._logged_fault:
            self._node.get_logger().warning(printable(fault))
        elif self._logged_fault and not fault:
            self._node.get_logger().info("open, with no fault in the last second")
        self._logged_fault = fault
        values = {
            "mode": worst.status,
            "digest": self._gate.enforced.digest if self._gate.enforced else "",
            "last_verdict": self._gate.last_verdict,
            "rate": f"{self._modes.total() / (time.monotonic() - self._since):.1f}",
            **{f"steps {mode}": str(count) for mode, count in self._modes.items()},
        }
        status = DiagnosticStatus(
            level=_level(worst),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: safety filter",
            message=worst.reason,
            hardware_id="none",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)
        self._since, self._modes, self._worst = time.monotonic(), Counter(), None
