"""Coordinates in which a problem is well scaled and centred, so that its units and origin do not matter."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from cbf_verify.problem.polynomial import Poly
from cbf_verify.proof.certificate import Identity, Term
from cbf_verify.proof.statement import EQ, GT, Fact
from cbf_verify.search.exact import simplest, unit_factor


@dataclass(frozen=True)
class Frame:
    """x = shift + scale * y for each variable. Polynomials in y keep the variable numbers of x."""

    scale: dict[int, Fraction]
    shift: dict[int, Fraction]

    @cached_property
    def _inverse(self) -> dict[int, Fraction]:
        return {v: 1 / scale for v, scale in self.scale.items()}

    def inward(self, poly: Poly) -> Poly:
        """Rewrite a polynomial of x as one of y."""
        return _stretched(_shifted(poly, self.shift, 1), self.scale)

    def outward(self, poly: Poly) -> Poly:
        return _shifted(_stretched(poly, self._inverse), self.shift, -1)

    def facts(self, facts: Sequence[Fact]) -> list[Fact]:
        return [Fact(self.inward(poly), relation) for poly, relation in facts]

    def restore(self, identity: Identity) -> Identity:
        """Turn a proof in y into one in x."""
        terms = [Term(t.factors, tuple((w, self.outward(root)) for w, root in t.squares)) for t in identity.terms]
        return Identity(tuple(terms), tuple((ref, self.outward(poly)) for ref, poly in identity.multiples))


def _shifted(poly: Poly, shift: dict[int, Fraction], sign: int) -> Poly:
    for v in poly.variables & shift.keys():
        poly = poly.substitute({v: Poly.variable(v) + sign * shift[v]})
    return poly


def _stretched(poly: Poly, scale: dict[int, Fraction]) -> Poly:
    ratios = {v: (scale[v].numerator, scale[v].denominator) for v in poly.variables if scale.get(v, 1) != 1}
    if not ratios:
        return poly
    parts = []
    for monomial, top in poly.terms.items():
        bottom = 1
        for v in monomial:
            if v in ratios:
                top, bottom = top * ratios[v][0], bottom * ratios[v][1]
        parts.append((monomial, top, bottom))
    den = math.lcm(*(bottom for _, _, bottom in parts))
    return Poly({monomial: top * (den // bottom) for monomial, top, bottom in parts}, den * poly.den)


def frames(facts: Sequence[Fact], fixed: Collection[int] = ()) -> Iterator[Frame]:
    """Yield one or two frames, the more promising first. Variables in `fixed` are left as they are.

    The user's origin is often special, as an equilibrium is, so it is kept unless a shift plainly simplifies.
    """
    plain = Frame(_scales(facts, fixed), {})
    shift = _centre(facts, plain, fixed)
    if not shift:
        yield plain
        return
    moved = Frame({}, shift).facts(facts)
    scale = _scales(moved, fixed)
    simpler = sum(len(fact.poly.terms) for fact in moved) < sum(len(fact.poly.terms) for fact in facts)
    if not simpler:
        shift = {v: simplest(t / scale[v], Fraction(1, 16)) * scale[v] for v, t in shift.items()}
    centred = Frame(scale, {v: t for v, t in shift.items() if t})
    far = any(abs(t) > 4 * scale[v] for v, t in shift.items())
    yield from (centred, plain) if simpler or far else (plain, centred) if centred.shift else (plain,)


def _scales(facts: Sequence[Fact], fixed: Collection[int]) -> dict[int, Fraction]:
    """Choose powers of two that make the terms of each polynomial alike in size, minding small terms less."""
    order = sorted({v for fact in facts for v in fact.poly.variables})
    column = {v: k for k, v in enumerate(v for v in order if v not in fixed)}
    facts = [fact for fact in facts if len(fact.poly.terms) > 1]
    if not facts or not column:
        return dict.fromkeys(order, Fraction(1))
    counts = [len(fact.poly.terms) for fact in facts]
    powers = np.zeros((sum(counts), len(column)))
    for row, monomial in enumerate(m for fact in facts for m in fact.poly.terms):
        for v in monomial:
            if v in column:
                powers[row, column[v]] += 1
    logs = np.array([math.log2(abs(c)) for fact in facts for c in fact.poly.terms.values()])
    starts, owner = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(facts)), counts)
    # The strict fact is usually the claim; the others give the set its size.
    trust = np.array([(0.05 if fact.relation == GT else 1.0) / count for fact, count in zip(facts, counts)])[owner]
    weights, ridge = trust, 1e-9 * np.eye(len(column))
    for _ in range(4):
        means = np.add.reduceat(weights[:, None] * powers, starts) / np.add.reduceat(weights, starts)[:, None]
        spread = weights[:, None] * (powers - means[owner])
        exponents = np.linalg.solve(spread.T @ powers + ridge, -spread.T @ logs)
        sizes = logs + powers @ exponents
        weights = trust / (1 + (np.maximum.reduceat(sizes, starts)[owner] - sizes) ** 2 / 4)
    rounded = np.clip(np.rint(exponents), -300, 300)
    return {v: Fraction(2) ** int(rounded[column[v]]) if v in column else Fraction(1) for v in order}


def _centre(facts: Sequence[Fact], frame: Frame, fixed: Collection[int]) -> dict[int, Fraction]:
    """Find the shift that best removes each polynomial's terms of next-to-highest degree, curved facts first."""
    column = {v: k for k, v in enumerate(v for v in frame.scale if v not in fixed)}
    if not column or not any(len(m) == f.poly.degree - 1 for f in facts for m in f.poly.terms):
        return {}
    stages: dict[int, list[np.ndarray]] = {}
    for poly, relation in frame.facts(facts):
        degree = poly.degree
        top = Poly({m: c for m, c in poly.terms.items() if len(m) == degree}, poly.den)
        unit = unit_factor(top)
        rows: dict[tuple[int, ...], np.ndarray] = {}
        for v, partial in (top * unit).partials().items():
            for m, c in partial.terms.items() if v in column else ():
                rows.setdefault(m, np.zeros(len(column) + 1))[column[v]] = c / partial.den
        for m, row in rows.items():
            row[-1] = max(-1e100, min(1e100, -poly.coefficient(m) * unit))
        stage = 3 if degree == 1 else 0 if relation == EQ else 2 if relation == GT else 1
        stages.setdefault(stage, []).extend(rows.values())
    centre, free = np.zeros(len(column)), np.eye(len(column))
    for _, stage_rows in sorted(stages.items()):
        if stage_rows and free.size:
            system = np.array(stage_rows)
            left, values, right = np.linalg.svd(system[:, :-1] @ free, full_matrices=len(system) < free.shape[1])
            rank = int(np.sum(values > 1e-7))
            step = left[:, :rank].T @ (system[:, -1] - system[:, :-1] @ centre) / values[:rank]
            centre, free = centre + free @ right[:rank].T @ step, free @ right[rank:].T
    slack = Fraction(1e-14 * max(1.0, float(np.abs(centre).max())))
    shift = {v: simplest(Fraction(centre[k]) * frame.scale[v], slack * frame.scale[v]) for v, k in column.items()}
    return {v: t for v, t in shift.items() if t}
