"""The safety filter node: a lifecycle shell that feeds the gate and publishes what it decides."""

from __future__ import annotations

import contextlib
import gc
import time
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import QoSProfile

from cbf_verify.control.admission import Offer
from cbf_verify.control.barrier_program import Step
from cbf_verify.control.gate import Gate
from cbf_verify.control.watchdog import Instant, Watchdog
from cbf_verify.msg import FilterStatus, Verdict
from cbf_verify.nodes.filter_diagnostics import FilterDiagnostics
from cbf_verify.nodes.filter_settings import FilterSettings, read_settings
from cbf_verify.nodes.offer_checker import OfferChecker
from cbf_verify.nodes.runtime import LATCHED, run
from cbf_verify.nodes.signals import LATEST, RELIABLE, Signal
from cbf_verify.problem.errors import shorten

_VERDICTS = QoSProfile(depth=32, durability=LATCHED.durability, reliability=LATCHED.reliability)
_LAST_DELIVERY = Duration(seconds=1)
_UNVERIFIED = {Verdict.REFUTED: "refuted", Verdict.UNKNOWN: "unknown", Verdict.INVALID: "invalid"}


class ControlLoop:
    """All that a configured filter has. It listens from the start, and publishes between `start` and `stop`."""

    def __init__(self, node: LifecycleNode, settings: FilterSettings) -> None:
        self._node, self._settings = node, settings
        self._gate = gate = Gate(
            settings.policy, state_timeout=settings.state_timeout, nominal_timeout=settings.nominal_timeout
        )
        self._barriers = [barrier.name for barrier in settings.policy.problem.model.barriers]
        self._timers: list[Any] = []
        self._last_tick = 0.0
        self._checker = OfferChecker(node, gate, settings.policy)
        self._diagnostics = FilterDiagnostics(node, gate)
        self._commands = node.create_publisher(settings.command.message_type, "command", RELIABLE)
        self._statuses = node.create_publisher(FilterStatus, "filter_status", RELIABLE)
        signals = (("state", settings.state, gate.state), ("nominal_command", settings.command, gate.nominal))
        self._subscriptions = [node.create_subscription(Verdict, "verdict", self._hear_verdict, _VERDICTS)] + [
            node.create_subscription(signal.message_type, topic, partial(self._hear, signal, watchdog), LATEST)
            for topic, signal, watchdog in signals
        ]

    def start(self) -> None:
        period, steady = 1 / self._settings.rate, Clock(clock_type=ClockType.STEADY_TIME)
        if self._node.get_parameter("use_sim_time").value:
            # Keep pace with the simulation however fast it runs, and do not go silent when it stands still.
            self._timers = [
                self._node.create_timer(period, self._tick),
                self._node.create_timer(period, partial(self._tick_if_silent_for, 1.5 * period), clock=steady),
            ]
        else:
            self._timers = [self._node.create_timer(period, self._tick, clock=steady)]

    def stop(self) -> None:
        """Leave the robot with the fallback, since it may keep its last command for ever."""
        if not self._timers:
            return
        while self._timers:
            self._node.destroy_timer(self._timers.pop())
        self._publish(self._gate.last_step())
        for publisher in (self._commands, self._statuses):
            with contextlib.suppress(RuntimeError):  # Not every middleware can wait.
                publisher.wait_for_all_acked(_LAST_DELIVERY)

    def close(self) -> None:
        self.stop()
        self._checker.close()
        self._diagnostics.close()
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        for publisher in (self._commands, self._statuses):
            self._node.destroy_publisher(publisher)

    def _now(self) -> Instant:
        return Instant(self._node.get_clock().now().nanoseconds * 1e-9, time.monotonic())

    def _hear(self, signal: Signal, watchdog: Watchdog, message: Any) -> None:
        now = self._now()
        if (reading := signal.read(message, now.clock)) is not None:
            watchdog.feed(reading, now)

    def _hear_verdict(self, verdict: Verdict) -> None:
        self._gate.hear_revocation(verdict.revocation)
        if verdict.status == Verdict.REVOKED:
            self._gate.revoke()
        elif verdict.verified and verdict.status == Verdict.VERIFIED:
            self._gate.hear_verified(Offer(verdict.digest, verdict.problem, verdict.certificate))
        elif verdict.status in _UNVERIFIED:
            summary = shorten(verdict.message, 200)
            self._gate.hear_unverified(f"the latest verdict is {_UNVERIFIED[verdict.status]}: {summary}")
        else:
            self._gate.hear_unverified("the verifier has no verdict yet")
        self._checker.advance()
        self._diagnostics.note_verdict()

    def _tick(self) -> None:
        now = self._now()
        self._last_tick = now.steady
        self._publish(self._gate.tick(now))

    def _tick_if_silent_for(self, seconds: float) -> None:
        now = self._now()
        if now.steady - self._last_tick > seconds:
            self._publish(self._gate.tick(now))

    def _publish(self, step: Step) -> None:
        stamp = self._node.get_clock().now().to_msg()
        self._commands.publish(self._settings.command.write(step.command, stamp))
        enforced = self._gate.enforced
        status = FilterStatus(
            stamp=stamp,
            mode=step.status,
            reason=step.reason,
            open=enforced is not None,
            digest=enforced.digest if enforced else "",
            last_verdict=self._gate.last_verdict,
            barrier_names=self._barriers,
            barrier_values=step.barrier_values.tolist(),
            correction=step.correction,
            violation=step.violation,
        )
        self._statuses.publish(status)
        self._diagnostics.note(step)


class SafetyFilterNode(LifecycleNode):
    def __init__(self) -> None:
        self._loop: ControlLoop | None = None  # First, since rclpy may destroy a node whose constructor has raised.
        super().__init__("safety_filter")
        self._settings = read_settings(self)
        gc.freeze()  # A full collection would otherwise walk all of SciPy and the problem, for several periods.
        if self._settings.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise ValueError("the filter could not start itself")

    def on_configure(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._loop = ControlLoop(self, self._settings)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _: LifecycleState) -> TransitionCallbackReturn:
        if self._loop is not None:
            self._loop.start()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _: LifecycleState) -> TransitionCallbackReturn:
        if self._loop is not None:
            self._loop.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._close_loop()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self._close_loop()
        super().destroy_node()

    def _close_loop(self) -> None:
        if self._loop is not None:
            loop, self._loop = self._loop, None
            loop.close()


def main() -> int:
    return run(SafetyFilterNode)
