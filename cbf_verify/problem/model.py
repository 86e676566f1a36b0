"""The resolved mathematics of a problem: all that the checker, the search and the filter read.

State number i owns three polynomial variables: 3i is the state, 3i + 1 its sine and 3i + 2 its cosine. Every
polynomial of a model is in the normal form of `on_circles`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from cbf_verify.problem.polynomial import ONE, ZERO, Poly

VALUE, SINE, COSINE = 0, 1, 2


def variable(state: int, kind: int = VALUE) -> int:
    return 3 * state + kind


def state_of(index: int) -> int:
    return index // 3


def kind_of(index: int) -> int:
    return index % 3


def angles_in(variables: Iterable[int]) -> frozenset[int]:
    """Return the states whose sine or cosine is among the variables."""
    return frozenset(state_of(v) for v in variables if kind_of(v) != VALUE)


def on_circles(poly: Poly) -> Poly:
    """Rewrite sin^2 as 1 - cos^2, so that two polynomials are equal exactly when their functions are."""
    for sine in [v for v in poly.variables if v >= 0 and kind_of(v) == SINE]:
        square = ONE - Poly({(sine + 1, sine + 1): 1})
        by_pairs: dict[int, dict[tuple[int, ...], int]] = {}
        for m, c in poly.terms.items():
            pairs = m.count(sine) // 2
            first = m.index(sine) if pairs else 0
            by_pairs.setdefault(pairs, {})[m[:first] + m[first + 2 * pairs :]] = c
        poly = Poly.sum([Poly(terms, poly.den) * square**pairs for pairs, terms in by_pairs.items()])
    return poly


def gradient(poly: Poly) -> dict[int, Poly]:
    """Return the nonzero derivatives by state number, through sines and cosines too."""
    if all(kind_of(v) == VALUE for v in poly.variables):
        return {state_of(v): partial for v, partial in poly.partials().items()}
    found: dict[int, Poly] = {}
    for v, partial in poly.partials().items():
        if kind_of(v) == SINE:
            partial = partial * Poly.variable(v + 1)
        elif kind_of(v) == COSINE:
            partial = -partial * Poly.variable(v - 1)
        state = state_of(v)
        found[state] = found[state] + partial if state in found else partial
    return {state: reduced for state, partial in found.items() if (reduced := on_circles(partial))}


@dataclass(frozen=True)
class Affine:
    """drift(x) + sum(gains[j](x) * u_j), by input number j. No gain is the zero polynomial."""

    drift: Poly
    gains: Mapping[int, Poly] = field(default_factory=dict)


def time_derivative(poly: Poly, dynamics: Sequence[Affine]) -> Affine:
    """Return d(poly)/dt, which is Lf poly + Lg poly * u."""
    drift: list[Poly] = []
    gains: dict[int, Poly] = {}
    for state, partial in gradient(poly).items():
        drift.append(partial * dynamics[state].drift)
        for j, gain in dynamics[state].gains.items():
            gains[j] = gains.get(j, ZERO) + partial * gain
    nonzero = {j: reduced for j in sorted(gains) if (reduced := on_circles(gains[j]))}
    return Affine(on_circles(Poly.sum(drift)), nonzero)


@dataclass(frozen=True)
class Barrier:
    """A chain psi_0, ..., b with psi_j = d/dt psi_(j-1) + gains[j-1] * psi_(j-1), and the derivative of b.

    Gains and the rate are positive. No input occurs in the derivative of any level but the last.
    """

    name: str
    levels: tuple[Poly, ...]
    gains: tuple[Fraction, ...]
    rate: Fraction | None
    derivative: Affine


@dataclass(frozen=True)
class Limit:
    """The limit margin >= 0 on the inputs. Its coefficients are constants."""

    name: str
    margin: Affine


@dataclass(frozen=True)
class Assumption:
    """One condition of the domain: poly >= 0, or poly == 0."""

    poly: Poly
    is_equality: bool = False


@dataclass(frozen=True)
class Requirement:
    """Polynomials that must all be >= 0 on the safe set."""

    name: str
    polys: tuple[Poly, ...]


@dataclass(frozen=True)
class Model:
    """A control-affine system with its barriers; a fleet is written out member by member.

    Names are unique among the barriers, among the limits and among the requirements. Certificates refer to those by
    name and to the domain by position.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    dynamics: tuple[Affine, ...]
    barriers: tuple[Barrier, ...]
    limits: tuple[Limit, ...] = ()
    domain: tuple[Assumption, ...] = ()
    requirements: tuple[Requirement, ...] = ()
