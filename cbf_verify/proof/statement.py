"""The one thing ever proved: that no state meets a list of polynomial conditions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from cbf_verify.problem.polynomial import Poly, Rational

GE, GT, EQ = ">=", ">", "=="

Ref = str | int
"""A fact of the safe set, by name, or one of the statement's own, by position."""

Spend = Callable[[int], None]
"""Told of work before it is done, in products of small terms. It raises to stop the work."""


class Fact(NamedTuple):
    """The condition `poly relation 0`."""

    poly: Poly
    relation: str

    def admits(self, value: Rational) -> bool:
        return value == 0 if self.relation == EQ else value > 0 if self.relation == GT else value >= 0


class Statement(NamedTuple):
    """No state meets all the facts of `context`, which describe the safe set, and all of `own`."""

    context: Mapping[str, Fact]
    own: tuple[Fact, ...]

    def given(self, *facts: Fact) -> Statement:
        return Statement(self.context, self.own + facts)

    def fact(self, ref: Ref) -> Fact | None:
        if isinstance(ref, str):
            return self.context.get(ref)
        return self.own[ref] if 0 <= ref < len(self.own) else None


def product(left: Poly, right: Poly, spend: Spend) -> Poly:
    """Multiply, after accounting for the work."""
    spend(_bulk(left) * _bulk(right))
    return left * right


def _bulk(poly: Poly) -> int:
    """Count the terms, and long numbers and monomials as several."""
    terms = poly.terms
    bits = sum(map(int.bit_length, terms.values())) + len(terms) * poly.den.bit_length()
    return 1 + len(terms) + bits // 1024 + sum(map(len, terms)) // 16
