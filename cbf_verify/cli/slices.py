"""A two-state slice of a problem, sampled in floating point for a picture. It is an illustration, never a proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cbf_verify.control.evaluation import AffineTable, Floats, PolynomialTable, assumptions_hold, condition
from cbf_verify.control.input_limits import InputLimits
from cbf_verify.control.projection import Polyhedron, nearest
from cbf_verify.problem.model import VALUE, Affine, Barrier, Model, kind_of, state_of
from cbf_verify.problem.polynomial import Poly

Mask = NDArray[np.bool_]
Window = tuple[float, float, float, float]

LEVEL, LATER_LEVEL, DOMAIN, REQUIREMENT = "level", "later level", "domain", "requirement"
_SAMPLES = 241
_BISECTIONS = 45
_NOISE = 1e-9
_MOST_ROWS_FOR_A_FINE_GRID = 12


@dataclass(frozen=True, eq=False)
class Curve:
    """A function on the grid, whose zeros are a line of the picture."""

    kind: str
    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Slice:
    """Arrays on the grid have one row for each of `ys`.

    `infeasible` marks the safe states where the filter has no solution, and `breached` those that break a
    requirement. `leaks` lists (x, y) on the boundary where no input keeps the state from leaving.
    """

    xs: Floats
    ys: Floats
    curves: tuple[Curve, ...]
    safe: Mask
    infeasible: Mask
    breached: Mask
    leaks: Floats


def states_of(polys: Sequence[Poly]) -> set[int]:
    return {state_of(v) for poly in polys for v in poly.variables}


def choose_axes(model: Model, failing: Sequence[str]) -> tuple[int, ...]:
    """Return the first two states that shape a failing barrier, or else any barrier. A one-state problem gives one."""
    barrier = next((b for b in model.barriers if b.name in failing), model.barriers[0])
    shaping = [[barrier.levels[0]], barrier.levels, [barrier.derivative.drift, *barrier.derivative.gains.values()]]
    ranked = [state for polys in shaping for state in sorted(states_of(polys))]
    return tuple(sorted(list(dict.fromkeys([*ranked, *range(len(model.states))]))[:2]))


class Plane:
    """The states that differ from `centre` only along `axes`. With one axis, y has no effect."""

    def __init__(self, model: Model, centre: Floats, axes: Sequence[int]) -> None:
        self._model, self._centre, self._axes = model, centre, list(axes)
        self._barriers = [b for b in model.barriers if self._varies([*b.levels, *_parts(b.derivative)])]
        self._levels = [level for barrier in self._barriers for level in barrier.levels]
        # The tables read only the states that they use, so that a large fleet needs no large grid.
        polys = [poly for b in self._barriers for poly in (*b.levels, *_parts(b.derivative))]
        polys += [a.poly for a in model.domain if self._varies([a.poly])]
        polys += [poly for r in model.requirements for poly in r.polys if self._varies([poly])]
        self._used = sorted(states_of(polys) | set(axes))
        self._places = {
            3 * state + kind: 3 * place + kind for place, state in enumerate(self._used) for kind in range(3)
        }

    def window(self) -> Window:
        """Return ranges that hold the centre and the nearest stretch of each boundary."""
        table = self._table([level for level in self._levels if self._varies([level])])
        origin = np.resize(self._centre[self._axes], 2)
        reach = np.geomspace(1e-9, 1e12, 1500)
        sides = [self._crossings(table, origin, reach, direction) for direction in ((1, 0), (-1, 0), (0, 1), (0, -1))]
        offsets = [[*sides[0], *(-d for d in sides[1])], [*sides[2], *(-d for d in sides[3])]]
        # A boundary that neither axis meets, such as an obstacle to one side, is looked for all round.
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        for level in self._levels[: 2 * _MOST_ROWS_FOR_A_FINE_GRID] if len(self._axes) == 2 else ():
            own = self._table([level])
            rays = [(np.cos(a), np.sin(a)) for a in angles]
            hits = {n: found for n, ray in enumerate(rays) if (found := self._crossings(own, origin, reach, ray))}
            closest = min((found[0] for found in hits.values()), default=0)
            for n, found in hits.items():
                for axis in range(2) if not any(n % 12 == 0 for n in hits) or not all(offsets) else ():
                    offsets[axis] += [d * rays[n][axis] for d in found if d < 3 * closest and abs(rays[n][axis]) > 0.1]
        ends = []
        for axis, found in enumerate(offsets):
            if self._is_angle(self._axes[axis % len(self._axes)]):
                ends += [origin[axis] - np.pi, origin[axis] + np.pi]
                continue
            typical = float(np.median(np.abs(found))) if found else 0
            near = [0.0, *(d for d in found if abs(d) <= 20 * typical)]
            margin = 0.45 * (max(near) - min(near)) or max(1.0, abs(origin[axis]))
            ends += [origin[axis] + min(near) - margin, origin[axis] + max(near) + margin]
        return float(ends[0]), float(ends[1]), float(ends[2]), float(ends[3])

    def sample(self, window: Window, look_for_failures: bool) -> Slice:
        size = _SAMPLES if len(self._barriers) <= _MOST_ROWS_FOR_A_FINE_GRID else _SAMPLES // 3
        xs, ys = np.linspace(*window[:2], size), np.linspace(*window[2:], size if len(self._axes) == 2 else 25)
        grid = np.stack(np.meshgrid(xs, ys), axis=-1)
        model, states = self._model, self._states(grid)
        named = [(LATER_LEVEL if k else LEVEL, b.name, p) for b in self._barriers for k, p in enumerate(b.levels)]
        named += [(DOMAIN, "", assumption.poly) for assumption in model.domain]
        named += [(REQUIREMENT, r.name, poly) for r in model.requirements for poly in r.polys]
        named = [entry for entry in named if self._varies([entry[2]])]
        values = self._table([poly for _, _, poly in named])(states)
        curves = tuple(Curve(kind, name, values[..., k]) for k, (kind, name, _) in enumerate(named))
        safe, nowhere = self._safe(grid, on_equalities=False), np.zeros(grid.shape[:2], dtype=bool)
        if not look_for_failures:
            return Slice(xs, ys, curves, safe, nowhere, nowhere, np.zeros((0, 2)))
        covered, infeasible, breached = self._safe(grid, on_equalities=True), nowhere.copy(), nowhere.copy()
        rated = [condition(barrier) for barrier in self._barriers if barrier.rate is not None]
        infeasible[covered] = self._unsolvable(rated, grid[covered])
        for curve in curves:
            breached |= covered & (curve.values < 0) if curve.kind == REQUIREMENT else False
        leaks = [self._leaks(barrier, grid) for barrier in self._barriers]
        return Slice(xs, ys, curves, safe, infeasible, breached, np.concatenate([np.zeros((0, 2)), *leaks]))

    def _varies(self, polys: Sequence[Poly]) -> bool:
        return not states_of(polys).isdisjoint(self._axes)

    def _is_angle(self, state: int) -> bool:
        kinds = {kind_of(v) for level in self._levels for v in level.variables if state_of(v) == state}
        return bool(kinds) and VALUE not in kinds

    def _table(self, polys: Sequence[Poly]) -> PolynomialTable:
        return PolynomialTable([poly.rename(self._places) for poly in polys])

    def _states(self, points: Floats) -> Floats:
        states = np.tile(self._centre[self._used], (*points.shape[:-1], 1))
        states[..., [self._used.index(axis) for axis in self._axes]] = points[..., : len(self._axes)]
        return states

    def _crossings(
        self, table: PolynomialTable, origin: Floats, reach: Floats, ray: tuple[float, float]
    ) -> list[float]:
        """Return the first two distances along a ray at which each polynomial changes sign, the nearest first."""
        values, sizes = table.with_sizes(self._states(origin + reach[:, None] * ray))
        found: list[float] = []
        for column, size in zip(values.T, sizes.T):
            (clear,) = (np.abs(column) > _NOISE * size).nonzero()
            found += reach[clear[1:][np.diff(column[clear] > 0)]][:2].tolist()
        return sorted(found)

    def _safe(self, points: Floats, on_equalities: bool) -> Mask:
        """Tell which points are safe. An equality has no area to shade, so it can be left out."""
        model = self._model
        others = [level for b in model.barriers for level in b.levels if not self._varies([level])]
        others += [a.poly for a in model.domain if not a.is_equality and not self._varies([a.poly])]
        values, sizes = PolynomialTable(others).with_sizes(self._centre)
        safe = np.full(points.shape[:-1], (values >= -_NOISE * sizes).all())
        states = self._states(points)
        conditions = [(level, False) for level in self._levels]
        conditions += [(a.poly, a.is_equality) for a in model.domain if on_equalities or not a.is_equality]
        for poly, is_equality in conditions:
            if self._varies([poly]):
                values, sizes = self._table([poly]).with_sizes(states)
                safe &= assumptions_hold(values + _NOISE * sizes, sizes, np.array([is_equality]))[..., 0]
        return safe

    def _unsolvable(self, rows: Sequence[Affine], points: Floats) -> Mask:
        """Tell at which points no admissible input makes all the rows >= 0."""
        limits, inputs = InputLimits(self._model), len(self._model.inputs)
        failing = np.zeros(len(points), dtype=bool)
        if not rows or not len(points):
            return failing
        moved = [
            Affine(r.drift.rename(self._places), {j: g.rename(self._places) for j, g in r.gains.items()}) for r in rows
        ]
        table, drifts = AffineTable(moved, inputs), PolynomialTable([row.drift for row in moved])
        rest = limits.nearest(np.zeros(inputs))
        for chunk in np.array_split(np.arange(len(points)), 1 + len(points) * len(rows) * inputs // 1_000_000):
            states = self._states(points[chunk])
            drift, gains = table(states)
            drift = drift + _NOISE * drifts.with_sizes(states)[1]
            failing[chunk] = ((drift < 0) & ~gains.any(axis=-1)).any(axis=-1)
            for k in np.flatnonzero(~failing[chunk] & (drift + gains @ rest < 0).any(axis=-1)):
                failing[chunk[k]] = nearest(Polyhedron.of(drift[k], gains[k]).meet(limits.region), rest) is None
        return failing

    def _leaks(self, barrier: Barrier, grid: Floats) -> Floats:
        """Bisect each edge of the grid that the barrier's last level crosses, and test the condition there."""
        table = self._table([barrier.levels[-1]])
        inside = table(self._states(grid))[..., 0] >= 0
        down, across = inside[1:] != inside[:-1], inside[:, 1:] != inside[:, :-1]
        near = np.concatenate((grid[:-1][down], grid[:, :-1][across]))
        far = np.concatenate((grid[1:][down], grid[:, 1:][across]))
        if not len(near):
            return near
        near_is_inside = table(self._states(near)) >= 0
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            like_near = (table(self._states(middle)) >= 0) == near_is_inside
            near, far = np.where(like_near, middle, near), np.where(like_near, far, middle)
        edge = np.where(near_is_inside, near, far)
        edge = edge[self._safe(edge, on_equalities=True)]
        leaks: Floats = edge[self._unsolvable([barrier.derivative], edge)]
        return leaks


def _parts(affine: Affine) -> list[Poly]:
    return [affine.drift, *affine.gains.values()]
