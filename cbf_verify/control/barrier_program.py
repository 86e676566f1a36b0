"""The minimum-change CBF-QP of a model, built from the polynomials that the proof is about."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from math import dist, inf, isfinite, nan, prod
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cbf_verify.control import modes
from cbf_verify.control.evaluation import ROUNDING, Floats, PolynomialTable, assumptions_hold, condition
from cbf_verify.control.input_limits import InputLimits
from cbf_verify.control.projection import least_violation, nearest
from cbf_verify.control.sparse_rows import Row, missed, polyhedron, project_separately
from cbf_verify.problem.errors import ProblemError
from cbf_verify.problem.model import Model

Margin = float | Mapping[str, float]
_Answer = tuple[list[float], dict[int, float]]  # An admissible command, and the wanted rows that it misses.


@dataclass(frozen=True, eq=False)
class Step:
    """A command, and why it is what it is.

    `barrier_values` holds each barrier's expression, and is empty without a usable state. `correction` is the distance
    from the nominal command, and `violation` the most by which the command misses db/dt + rate * b >= 0. Either is
    NaN where it does not apply.
    """

    command: Floats
    status: str
    reason: str = ""
    barrier_values: Floats = field(default_factory=lambda: np.zeros(0))
    correction: float = nan
    violation: float = nan


class BarrierProgram:
    """The filter's arithmetic, which asks for no proof. It keeps nothing from one step to the next."""

    def __init__(self, model: Model, *, fallback: ArrayLike | None = None, margin: Margin = 0.0) -> None:
        barriers = model.barriers
        if unrated := [barrier.name for barrier in barriers if barrier.rate is None]:
            raise ProblemError(f"a filter needs a rate on every barrier, and {unrated[0]} has none: add `rate: 1`")
        self.states, self.inputs = model.states, model.inputs
        self.barriers = tuple(barrier.name for barrier in barriers)
        self._limits = InputLimits(model)
        given, fault = read_vector(np.zeros(len(self.inputs)) if fallback is None else fallback, self.inputs)
        if given is None:
            raise ProblemError(f"the fallback {fault}")
        if any(given) and (broken := missed(self._limits.rows, given)):  # Zeros mean off, which is always possible.
            raise ProblemError(f"the fallback breaks the limit {model.limits[min(broken)].name}")
        self._fallback = given
        # Lowering a barrier's expression by its margin lowers the last level of its chain by margin * prod(gains).
        factors = [float(prod(barrier.gains, start=barrier.rate or 0)) for barrier in barriers]
        tightening = _margins(margin, self.barriers) * factors
        self._tightening: list[float] = tightening.tolist() if tightening.any() else []

        # One table holds, in this order: expressions, further levels, conditions' drifts, their gains, the domain.
        further = [(barrier.name, level) for barrier in barriers for level in barrier.levels[1:]]
        levels = [barrier.levels[0] for barrier in barriers] + [level for _, level in further]
        rows = [condition(barrier) for barrier in barriers]
        gains = [gain for row in rows for gain in row.gains.values()]
        self._table = PolynomialTable([*levels, *(row.drift for row in rows), *gains, *(a.poly for a in model.domain)])
        self._level_names = (*self.barriers, *(name for name, _ in further))
        edges = list(accumulate((len(row.gains) for row in rows), initial=0))
        self._layout = [(len(levels) + i, slice(*edges[i : i + 2])) for i in range(len(rows))]
        self._columns = [j for row in rows for j in row.gains]
        self._gains = slice(len(levels) + len(rows), len(levels) + len(rows) + len(gains))
        self._domain = slice(self._gains.stop, None)
        self._equalities = np.array([assumption.is_equality for assumption in model.domain], dtype=bool)

    @property
    def fallback(self) -> Floats:
        return np.array(self._fallback)

    def contains(self, state: ArrayLike) -> bool:
        """Tell whether a state is in the safe set, and so also in the domain."""
        evaluated = self._evaluate(state)
        return not isinstance(evaluated, str) and self._outside(*evaluated) is None

    def step(self, state: ArrayLike, nominal: ArrayLike) -> Step:
        """Return the admissible input nearest to `nominal` that meets every barrier's condition at `state`.

        This never raises, and the command is always finite: `Step.status` says when it is something else.
        """
        evaluated = self._evaluate(state)
        if isinstance(evaluated, str):
            return Step(self.fallback, modes.BAD_STATE, f"the state {evaluated}")
        values, sizes = evaluated
        terms = list(zip(self._columns, values[self._gains]))
        # Where a gain vanishes too, making up for rounding error in the drift would take an input of any size.
        wanted = proved = [
            (0.0 if -ROUNDING * sizes[drift] < values[drift] < 0 else values[drift], terms[span])
            for drift, span in self._layout
        ]
        if self._tightening:
            wanted = [(row[0] - less, row[1]) for row, less in zip(proved, self._tightening)]
        wish, fault = read_vector(nominal, self.inputs)
        answer = None if wish is None else self._solve(wanted, proved, wish)
        if answer is None:
            wish, fault = None, fault or "is too large to be filtered"
            answer = self._solve(wanted, proved, self._fallback) or self._last_resort(wanted)
        command, short = answer

        failing = missed(proved, command) if short else {}
        correction = nan if wish is None else dist(command, wish)
        if outside := self._outside(values, sizes):
            status, reason = outside
            reason += f", and no admissible input meets the condition of {self._name(failing)}" if failing else ""
        elif failing:
            status, reason = modes.INFEASIBLE, f"no admissible input meets all conditions: {self._name(failing)} fails"
        elif wish is None:
            status, reason = modes.BAD_NOMINAL, f"the nominal command {fault}"
        elif short:
            status, reason = modes.REDUCED_MARGIN, f"no admissible input gives the whole margin of {self._name(short)}"
        elif correction:
            status, reason = modes.CORRECTED, "the nominal command was changed to meet the constraints"
        else:
            status, reason = modes.PASSED, "the nominal command meets the constraints"
        violation = max(failing.values(), default=0.0)
        return Step(np.array(command), status, reason, np.array(values[: len(proved)]), correction, violation)

    def _evaluate(self, state: ArrayLike) -> tuple[list[float], list[float]] | str:
        point, fault = read_vector(state, self.states)
        if point is None:
            return fault
        values, sizes = self._table.at(point)
        return (values, sizes) if isfinite(sum(sizes)) else "is so large that the barriers overflow"

    def _outside(self, values: list[float], sizes: list[float]) -> tuple[str, str] | None:
        if len(self._equalities):
            holds = assumptions_hold(np.array(values[self._domain]), np.array(sizes[self._domain]), self._equalities)
            if not holds.all():
                return modes.OUTSIDE_DOMAIN, "the state is outside the domain, where nothing was proved"
        for name, value, size in zip(self._level_names, values, sizes):
            if value < 0 and value < -ROUNDING * size:
                return modes.OUTSIDE_SAFE_SET, f"the state is outside the safe set of {name}"
        return None

    def _solve(self, wanted: list[Row], proved: list[Row], target: list[float]) -> _Answer | None:
        """Return the best answer that holds up when its rows are evaluated: no solver's word is taken for it."""
        rows = wanted + self._limits.rows
        command = project_separately(rows, target)
        if command is not None and not missed(rows, self._limits.clip(command)):
            return command, {}
        with np.errstate(all="ignore"):
            for found in self._attempts(wanted, proved, np.array(target)):
                if found is not None and np.isfinite(found).all():
                    command = self._limits.clip(found.tolist())
                    short = missed(wanted, command)
                    if inf not in short.values() and not missed(self._limits.rows, command):
                        return command, short
        return None

    def _last_resort(self, wanted: list[Row]) -> _Answer:
        with np.errstate(all="ignore"):
            command = self._limits.nearest(self.fallback).tolist()
        return command, missed(wanted, command)

    def _attempts(self, wanted: list[Row], proved: list[Row], target: Floats) -> Iterator[Floats | None]:
        """Give up the margin before a proved condition, and never a limit."""
        limits, conditions = self._limits.region, polyhedron(wanted, len(target))
        yield nearest(conditions.meet(limits), target)
        if wanted is not proved:
            with_margin, conditions = conditions, polyhedron(proved, len(target))
            yield least_violation(with_margin, conditions.meet(limits), target)
            yield nearest(conditions.meet(limits), target)
        yield least_violation(conditions, limits, target)

    def _name(self, misses: dict[int, float]) -> str:
        return self.barriers[min(misses)]


def read_vector(given: ArrayLike, names: Sequence[str]) -> tuple[list[float] | None, str]:
    """Return one finite float for each name, or None and what is wrong, as the end of a sentence."""
    try:
        raw = np.asarray(given)
        if raw.dtype.kind not in "fiuO" or given is None:
            return None, "is not a list of real numbers"
        vector: list[float] = raw.astype(np.float64, copy=False).ravel().tolist()
    except (TypeError, ValueError, OverflowError):
        return None, "is not a list of real numbers"
    if len(vector) != len(names):
        return None, f"has {len(vector)} values instead of {len(names)}"
    if not isfinite(sum(vector)):
        for name, value in zip(names, vector):
            if not isfinite(value):
                return None, f"is not finite: {name} is {value}"
    return vector, ""


def _margins(margin: Margin, barriers: Sequence[str]) -> Floats:
    """Return one margin a barrier. In a fleet, a name without its suffix stands for every member or pair."""
    given = margin if isinstance(margin, Mapping) else dict.fromkeys(barriers, margin)
    place = {name: i for i, name in enumerate(barriers)}
    margins = np.zeros(len(barriers))
    for name in sorted(given, key=lambda name: name in place):  # A barrier's own name has the last word.
        value = given[name]
        if not isinstance(value, Real) or not 0 <= float(value) < inf:
            raise ProblemError(f"the margin of {name} must be a finite number that is not negative, not {value!r}")
        family = re.compile(re.escape(name) + r"(_\d+){1,2}")
        chosen = [place[name]] if name in place else [i for i, full in enumerate(barriers) if family.fullmatch(full)]
        if not chosen:
            raise ProblemError(f"a margin is given for {name}, but the barriers are {', '.join(barriers[:10])}")
        margins[chosen] = value
    return margins
