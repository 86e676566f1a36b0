"""Linear constraints on a few inputs each, in plain floats. At this size, NumPy's overhead would exceed the work."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, inf

import numpy as np

from cbf_verify.control.projection import Polyhedron

# (drift, terms) stands for drift + sum(gain * u[j] for j, gain in terms) >= 0.
Row = tuple[float, list[tuple[int, float]]]

_RELATIVE = 1e-9  # A row counts as met if it is missed by no more than this part of the inputs' terms,
_ABSOLUTE = 1e-13  # plus what this much input would change.


def missed(rows: Sequence[Row], command: Sequence[float]) -> dict[int, float]:
    """Return, by position, the rows that a command misses by more than rounding, and by how much: inf on overflow."""
    misses = {}
    for place, (slack, terms) in enumerate(rows):
        for j, gain in terms:
            slack += gain * command[j]
        if not 0 <= slack < inf:
            allowed = sum([abs(gain) * (_RELATIVE * abs(command[j]) + _ABSOLUTE) for j, gain in terms])
            if not abs(slack) <= allowed < inf:
                misses[place] = -slack if slack < 0 else inf
    return misses


def project_separately(rows: Sequence[Row], target: list[float]) -> list[float] | None:
    """Project the target onto each row that it violates, or return None if two of those share an input.

    Rows with no input in common are orthogonal. So if the result misses no row, it is the nearest point that does not.
    """
    command = target.copy()
    moved: set[int] = set()
    for drift, terms in rows:
        effect = 0.0
        for j, gain in terms:
            effect += gain * target[j]
        if not drift + effect >= 0:
            length = along = 0.0
            for j, gain in terms:
                if j in moved:
                    return None
                moved.add(j)
                length = hypot(length, gain)
            if not length:
                return None
            for j, gain in terms:
                along += gain / length * target[j]
            for j, gain in terms:
                # In two moves, so that a huge target does not swallow the second.
                command[j] = target[j] - along * (gain / length) - drift / length * (gain / length)
    return command if hypot(*command) < inf else None


def polyhedron(rows: Sequence[Row], inputs: int) -> Polyhedron:
    matrix = np.zeros((len(rows), inputs))
    matrix.put(
        [i * inputs + j for i, row in enumerate(rows) for j, _ in row[1]], [g for row in rows for _, g in row[1]]
    )
    return Polyhedron.of(np.array([row[0] for row in rows], dtype=float), matrix)
