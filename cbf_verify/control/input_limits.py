"""A model's limits on the inputs, in floating point."""

from __future__ import annotations

import numpy as np

from cbf_verify.control.evaluation import Floats
from cbf_verify.control.projection import nearest
from cbf_verify.control.sparse_rows import Row, polyhedron
from cbf_verify.problem.errors import ProblemError
from cbf_verify.problem.model import Model


class InputLimits:
    """The admissible inputs, as `rows` and as a `region`."""

    def __init__(self, model: Model) -> None:
        self.rows: list[Row] = []
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        for limit in model.limits:
            drift = limit.margin.drift.coefficient()
            gains = {j: gain.coefficient() for j, gain in limit.margin.gains.items()}
            scale = max(map(abs, gains.values()), default=1)
            if abs(drift) > 10**300 * scale:
                raise ProblemError(f"{limit.name} is outside the range of floating point: choose units closer to 1")
            offset, weights = float(drift / scale), [float(gain / scale) for gain in gains.values()]
            self.rows.append((offset, list(zip(gains, weights))))
            if weights == [1.0]:
                self._lower.update({j: max(-offset, self._lower.get(j, -offset)) for j in gains})
            elif weights == [-1.0]:
                self._upper.update({j: min(offset, self._upper.get(j, offset)) for j in gains})
        self.region = polyhedron(self.rows, len(model.inputs))
        smallest = nearest(self.region, np.zeros(len(model.inputs)))
        if smallest is None:
            raise ProblemError("no input meets all of input_bounds and input_constraints")
        self._smallest = smallest

    def clip(self, command: list[float]) -> list[float]:
        """Remove, in place, the rounding error by which a command can pass the bound of a single input."""
        for j, bound in self._lower.items():
            command[j] = max(command[j], bound)
        for j, bound in self._upper.items():
            command[j] = min(command[j], bound)
        return command

    def nearest(self, target: Floats) -> Floats:
        """Return the admissible input nearest to the target, or the smallest one should that overflow."""
        found = nearest(self.region, target)
        return np.array(self.clip((self._smallest if found is None else found).tolist()))
