"""Linear constraints on a few inputs each, in plain floats. At this size, NumPy's overhead would exceed the work."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, inf

import numpy as np

from cbf_verify.control.projection import Polyhedron

# (drift, inputs, gains) stands for drift + sum(gains[k] * u[inputs[k]]) >= 0.
Row = tuple[float, tuple[int, ...], list[float]]

_RELATIVE = 1e-9  # A row counts as met if it is missed by no more than this part of the inputs' terms,
_ABSOLUTE = 1e-13  # plus what this much input would change.


def missed(rows: Sequence[Row], command: Sequence[float]) -> dict[int, float]:
    """Return, by position, the rows that a command misses by more than rounding, and by how much: inf on overflow."""
    misses = {}
    for place, (slack, inputs, gains) in enumerate(rows):
        for j, gain in zip(inputs, gains):
            slack += gain * command[j]
        if not 0 <= slack < inf:
            allowed = sum([abs(gain) * (_RELATIVE * abs(command[j]) + _ABSOLUTE) for j, gain in zip(inputs, gains)])
            if not abs(slack) <= allowed < inf:
                misses[place] = -slack if slack < 0 else inf
    return misses


def project_separately(rows: Sequence[Row], target: list[float]) -> list[float] | None:
    """Project the target onto each row that it violates, or return None if two of those share an input.

    Rows with no input in common are orthogonal. So if the result misses no row, it is the nearest point that does not.
    """
    command = target.copy()
    moved: set[int] = set()
    for drift, inputs, gains in rows:
        effect = 0.0
        for j, gain in zip(inputs, gains):
            effect += gain * target[j]
        if not drift + effect >= 0:
            length = hypot(*gains)
            if not length or not moved.isdisjoint(inputs):
                return None
            moved.update(inputs)
            along = 0.0
            for j, gain in zip(inputs, gains):
                along += gain / length * target[j]
            for j, gain in zip(inputs, gains):
                # In two moves, so that a huge target does not swallow the second.
                command[j] = target[j] - along * (gain / length) - drift / length * (gain / length)
    return command if hypot(*command) < inf else None


def polyhedron(rows: Sequence[Row], inputs: int) -> Polyhedron:
    matrix = np.zeros((len(rows), inputs))
    matrix.put([i * inputs + j for i, row in enumerate(rows) for j in row[1]], [g for row in rows for g in row[2]])
    return Polyhedron.of(np.array([row[0] for row in rows], dtype=float), matrix)
