"""The filter's quadratic program: the point of a polyhedron that is nearest to a target.

A polyhedron is {u : normals @ u >= offsets}. Normals have length 1, so the units of a constraint do not matter, and
a constraint with an offset of minus infinity is absent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import nnls

from cbf_verify.control.evaluation import Floats

_RELATIVE = 1e-11  # How far a constraint may be missed, as a part of the size of its terms,
_ABSOLUTE = 1e-14  # and besides that, for terms that all vanish.
_DEPENDENT = 1e-12  # A normal this close to the span of others is taken to lie in it.
_FAR = 1e6  # For the first guess, no constraint is further away than this many times the worst violation.
_SLACK = 1e-4  # A violation weighs 1/_SLACK^2 times as much as a change of input.


class Polyhedron(NamedTuple):
    normals: Floats
    offsets: Floats

    @staticmethod
    def of(drift: Floats, gains: Floats) -> Polyhedron:
        """Return {u : drift + gains @ u >= 0}, without the rows that no finite input can affect."""
        lengths = np.hypot.reduce(gains, axis=1, initial=0.0)
        with np.errstate(all="ignore"):
            normals, offsets = gains / lengths[:, None], -drift / lengths
        absent = ~np.isfinite(offsets)
        normals[absent], offsets[absent] = 0.0, -np.inf
        return Polyhedron(normals, offsets)

    def meet(self, other: Polyhedron) -> Polyhedron:
        if not len(other.offsets):
            return self
        return Polyhedron(np.concatenate((self.normals, other.normals)), np.concatenate((self.offsets, other.offsets)))


def nearest(region: Polyhedron, target: Floats) -> Floats | None:
    """Return the point of the region nearest to the target, or None if none was found.

    A point is returned only after every constraint has been evaluated at it.
    """
    floor = _ABSOLUTE * min(1.0, max(map(abs, target.tolist()), default=0.0))
    point = _guess_active_set(region, target, floor)
    return _dual_active_set(region, target, floor) if point is None else point


def least_violation(wanted: Polyhedron, required: Polyhedron, target: Floats) -> Floats | None:
    """Return the point of `required` with the least sum of squared distances to the half-spaces of `wanted`.

    Among such points it is the one nearest to the target. Each wanted constraint gets a heavily weighted slack, and
    solving again from the answer removes the pull that the target still has at that weight.
    """
    slacks, inputs = wanted.normals.shape
    relaxed = Polyhedron(np.hstack((wanted.normals, _SLACK * np.eye(slacks))), wanted.offsets)
    region = relaxed.meet(Polyhedron(np.pad(required.normals, ((0, 0), (0, slacks))), required.offsets))
    for _ in range(3):
        point = nearest(region, np.concatenate((target, np.zeros(slacks))))
        if point is None:
            return None
        before, target = target, point[:inputs]
        if np.allclose(target, before, rtol=1e-6, atol=0.0):
            break
    return target


def _tolerance(normals: Floats, point: Floats, floor: float) -> Floats:
    tolerance: Floats = np.abs(normals).dot(np.abs(point)) * _RELATIVE + floor
    return tolerance


def _guess_active_set(region: Polyhedron, target: Floats, floor: float) -> Floats | None:
    """Let SciPy's compiled NNLS name the active constraints, and keep the point only if it proves optimal.

    This is Lawson and Hanson's least-distance program. It is quick, but loses digits on badly scaled problems.
    """
    normals, offsets = region
    shortfall = offsets - normals.dot(target)
    worst = shortfall.max(initial=0.0)
    if worst == 0:
        return target
    last = np.zeros(len(target) + 1)
    last[-1] = 1.0
    try:
        (active,) = nnls(np.vstack((normals.T, np.maximum(shortfall / worst, -_FAR))), last)[0].nonzero()
    except (RuntimeError, ValueError):
        return None
    if not 0 < len(active) <= len(target):
        return None
    rows = normals.take(active, 0)
    _, multipliers, singular = dposv(rows.dot(rows.T), shortfall[active])
    if singular or not multipliers.min() >= 0:
        return None
    point: Floats = target + multipliers.dot(rows)
    error = offsets - normals.dot(point)
    error[active] = np.abs(error[active])
    optimal = (error <= _tolerance(normals, point, floor)).all()
    return point if optimal and np.isfinite(point).all() else None


class _ActiveSet:
    """Constraints held with equality, their multipliers, and the factors basis = inverse @ normals[rows]."""

    def __init__(self, normals: Floats) -> None:
        self.rows: list[int] = []
        self.multipliers: Floats = np.zeros(0)
        self._normals = normals
        size = min(normals.shape)
        self._basis = np.zeros((size, normals.shape[1]))
        self._inverse = np.zeros((size, size))

    def split(self, row: int) -> tuple[Floats, Floats]:
        """Write a normal as free + weights @ (the active normals), with free orthogonal to those."""
        count = len(self.rows)
        basis = self._basis[:count]
        along = basis.dot(self._normals[row])
        free = self._normals[row] - along.dot(basis)
        again = basis.dot(free)  # One pass of Gram-Schmidt is not enough for nearly parallel normals.
        return free - again.dot(basis), (along + again).dot(self._inverse[:count, :count])

    def add(self, row: int, free: Floats, weights: Floats) -> None:
        count, length = len(self.rows), free.dot(free) ** 0.5
        self._basis[count] = free / length
        self._inverse[count, :count] = -weights / length
        self._inverse[count, count] = 1 / length
        self.rows.append(row)

    def drop(self, place: int) -> None:
        later, self.rows = self.rows[place + 1 :], self.rows[:place]
        self.multipliers = np.delete(self.multipliers, place)
        for row in later:
            self.add(row, *self.split(row))

    def correction(self, shortfall: Floats) -> Floats:
        """Return the shortest move that makes up the active constraints' shortfall."""
        count = len(self.rows)
        move: Floats = self._inverse[:count, :count].dot(shortfall).dot(self._basis[:count])
        return move


def _dual_active_set(region: Polyhedron, target: Floats, floor: float) -> Floats | None:
    """Goldfarb and Idnani's method for an identity Hessian: take in the most violated constraint until none is left."""
    normals, offsets = region
    active = _ActiveSet(normals)
    point = target
    for _ in range(50 + 5 * len(offsets)):
        shortfall = offsets - normals.dot(point)
        tolerance = _tolerance(normals, point, floor)
        held = shortfall[active.rows]
        if np.count_nonzero(np.abs(held) > tolerance[active.rows]):
            point = point + active.correction(held)  # A long move has left rounding error behind.
            continue
        row = int((shortfall - tolerance).argmax())
        if shortfall[row] <= tolerance[row]:
            return point if np.isfinite(point).all() else None
        move = _take_in(active, row, float(shortfall[row]))
        if move is None:
            return None
        point = point + move
    return None


def _take_in(active: _ActiveSet, row: int, shortfall: float) -> Floats | None:
    """Make a violated constraint active, dropping those whose multipliers reach zero. None means it cannot be met."""
    moves: Floats | float = 0.0
    multiplier = 0.0
    while True:
        free, weights = active.split(row)
        reach = float(free.dot(free))
        to_meet = shortfall / reach if reach > _DEPENDENT**2 else np.inf
        ratios = [m / w if w > _DEPENDENT else np.inf for m, w in zip(active.multipliers.tolist(), weights.tolist())]
        step = min([to_meet, *ratios])
        if not step < np.inf:
            return None
        moves = move = moves + (step if to_meet < np.inf else 0.0) * free
        multiplier += step
        active.multipliers = np.maximum(active.multipliers - step * weights, 0.0)
        if step == to_meet:
            active.add(row, free, weights)
            active.multipliers = np.append(active.multipliers, multiplier)
            return move
        shortfall -= step * reach
        active.drop(ratios.index(step))
