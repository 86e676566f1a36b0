"""The simulator node: any problem's dynamics as a robot, with a nominal controller that aims at the hazard."""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from cbf_verify.control.barrier_program import read_vector
from cbf_verify.control.evaluation import FloatModel
from cbf_verify.control.scenario import HazardSeeker, safe_start
from cbf_verify.control.simulation import advance, initial_state
from cbf_verify.nodes.runtime import load_problem, parameter, positive_parameter, run
from cbf_verify.nodes.signals import LATEST, RELIABLE, command_signal, state_signal


class SimulatorNode(Node):
    """Like a base, it holds its last command. Each tick is a fixed step, so a busy machine only slows it down."""

    def __init__(self) -> None:
        super().__init__("simulator")
        model = load_problem(self).model
        start: list[float] = parameter(self, "initial_state", [], "The state at start. Empty means some safe state")
        rate = positive_parameter(self, "rate", 100.0, "States a second")
        self._step = positive_parameter(self, "time_scale", 1.0, "Simulated seconds in one second") / rate
        self._filtered = parameter(self, "filtered", True, "Obey `command`. If false, obey the nominal controller")
        publish_nominal = parameter(self, "publish_nominal", True, "False leaves nominal_command to your controller")
        self._state_signal, self._command_signal = state_signal(self, model.states), command_signal(self, model.inputs)

        self._inputs = model.inputs
        self._model = FloatModel(model)
        self._state = initial_state(model, start) if start else safe_start(model)
        self._command = np.zeros(len(model.inputs))
        self._controller = HazardSeeker(model, self._state) if publish_nominal else None
        command_type = self._command_signal.message_type
        self._states = self.create_publisher(self._state_signal.message_type, "state", RELIABLE)
        self._nominals = self.create_publisher(command_type, "nominal_command", RELIABLE) if publish_nominal else None
        self._barrier_values = self.create_publisher(Float64MultiArray, "barrier_values", RELIABLE)
        self.create_subscription(command_type, "command" if self._filtered else "nominal_command", self._hear, LATEST)
        self.create_timer(1 / rate, self._tick)

    def _hear(self, message: Any) -> None:
        reading = self._command_signal.read(message, 0.0)
        if reading is None:
            return
        command, fault = (None, reading.fault) if reading.values is None else read_vector(reading.values, self._inputs)
        if command is None:
            self.get_logger().warning(f"ignoring a command that {fault}", throttle_duration_sec=5.0)
        else:
            self._command = np.array(command)

    def _tick(self) -> None:
        self._state = advance(self._model, self._state, self._command, self._step)
        if not np.isfinite(self._state).all():
            self.get_logger().fatal("the simulation diverged")
            raise SystemExit(1)
        stamp = self.get_clock().now().to_msg()
        self._states.publish(self._state_signal.write(self._state, stamp))
        self._barrier_values.publish(Float64MultiArray(data=self._model.barrier_values(self._state).tolist()))
        if self._controller is not None and self._nominals is not None:
            self._nominals.publish(self._command_signal.write(self._controller(self._state), stamp))


def main() -> int:
    return run(SimulatorNode)
