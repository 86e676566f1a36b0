"""One statement under attack from both sides: prove its set empty, or find a point of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from cbf_verify.problem.model import variable
from cbf_verify.problem.polynomial import Poly
from cbf_verify.proof.certificate import CertificateError, Identity, Point, Proof, Split, Taylor, Term
from cbf_verify.proof.claims import states_in
from cbf_verify.proof.identities import MAX_TAYLOR_CENTRE
from cbf_verify.proof.intervals import taylor_bounds
from cbf_verify.proof.points import Enclosure
from cbf_verify.proof.statement import GE, GT, Fact, Ref
from cbf_verify.search import paper
from cbf_verify.search.context import Context, canonical
from cbf_verify.search.descent import tied_angles
from cbf_verify.search.exact import simplest
from cbf_verify.search.falsifier import Falsifier
from cbf_verify.search.presolve import renumbered
from cbf_verify.search.prover import Prover
from cbf_verify.search.session import Session

_ALL_AT_ONCE = 60
_ANGLE_EFFORT = 3
_ANGLE_DEPTH = 7


class Case:
    """The statement that no safe state meets `own`. `focus` gives the states of interest when `own` has none."""

    def __init__(
        self, context: Context, own: tuple[Fact, ...], session: Session, focus: frozenset[int] = frozenset()
    ) -> None:
        self.context, self.own, self.session = context, own, session
        self._states = focus | states_in(fact.poly for fact in own)
        self._proof: Proof | None = None
        self._paper_effort = 0

    def prove(self, effort: int) -> Proof | None:
        if self._proof is None:
            self._proof = self._by_identity(effort) or self._by_angles(effort, _ANGLE_DEPTH)
        return self._proof

    def prove_by_theorem_3(self, effort: int) -> Proof | None:
        facts, back = canonical(self.own)
        while self._proof is None and self._paper_effort < effort:
            self._paper_effort += 1
            proof = paper.prove_boundary(facts, self._paper_effort, self.session)
            self._proof = _renamed(proof, back) if proof else None
        return self._proof

    def falsify(self, effort: int, elsewhere: Mapping[int, Fraction] | None = None) -> Point | None:
        """Return a safe point that meets `own`.

        In a large context the nearest facts are met first, with the other states at the safe values `elsewhere`.
        Facts that this violates join the search.
        """
        facts = self.context.facts
        names = list(facts) if len(facts) <= _ALL_AT_ONCE or elsewhere is None else self.context.within(self._states)
        for _ in range(4):
            chosen, back = canonical(self._facts(names))
            key = (Falsifier, chosen)
            if key not in self.session.memory:
                self.session.memory[key] = Falsifier(chosen, self.session)
            found = self.session.memory[key].find(effort)
            if found is None:
                return None
            point = _renamed_point(found, back, elsewhere or {})
            if len(names) == len(facts):
                return point
            try:
                enclosure = Enclosure(point, self.session.spend)
                violated = [name for name, fact in facts.items() if not enclosure.meets(fact)]
            except CertificateError:
                violated = list(facts)
            if not violated:
                return point
            names = self.context.within(frozenset().union(*(self.context.states[n] for n in (*names, *violated))))
        return None

    def _facts(self, names: Sequence[str]) -> list[Fact]:
        return [*(self.context.facts[name] for name in names), *self.own]

    def _prover(self, names: Sequence[str]) -> tuple[Prover, list[Ref], dict[int, int]]:
        facts, back = canonical(self._facts(names))
        background = len(names) if self.own else 0
        key = (Prover, facts, background)
        if key not in self.session.memory:
            self.session.memory[key] = Prover(facts, background, self.session)
        return self.session.memory[key], [*names, *range(len(self.own))], back

    @cached_property
    def _near(self) -> tuple[Prover, list[Ref], dict[int, int]]:
        return self._prover(self.context.within(self._states))

    @cached_property
    def _wide(self) -> tuple[Prover, list[Ref], dict[int, int]]:
        return self._prover(self.context.around(self._states))

    def _by_identity(self, effort: int) -> Identity | None:
        for level in range(effort + 1):
            for wide in (False, True):
                prover, refs, back = self._wide if wide else self._near
                if proof := prover.prove(level):
                    return _renamed(renumbered(proof, refs), back)
        return None

    def _given(self, *facts: Fact) -> Case:
        return Case(self.context, self.own + facts, self.session)

    def _by_angles(self, effort: int, depth: int, bounded: frozenset[int] = frozenset()) -> Proof | None:
        """Tie a bare angle to its sine and cosine.

        While the relaxation has a point, cut out a stretch of angles around it and use Taylor's bounds there.
        """
        if effort < _ANGLE_EFFORT or not depth:
            return None
        facts = self._facts(self.context.around(self._states))
        state = min(tied_angles(facts) - bounded, default=None)
        if state is None:
            return None
        if depth == _ANGLE_DEPTH and (proof := self._near_angle(state, Fraction(0), effort, bounded)):
            return proof
        relaxed = Falsifier(facts, self.session, relaxed=True).guess(1)
        if relaxed is None or abs(relaxed[variable(state)]) > MAX_TAYLOR_CENTRE:
            return None
        centre = simplest(relaxed[variable(state)], Fraction(1, 16))
        offset, width = Poly.variable(variable(state)) - centre, Fraction(3, effort + 1)
        beyond, before = offset - width, -offset - width
        inside = self._given(Fact(-beyond, GE), Fact(-before, GE))._near_angle(state, centre, effort, bounded)
        if inside is None:
            return None
        sides = []
        for side in (self._given(Fact(beyond, GT)), self._given(Fact(-beyond, GE), Fact(before, GT))):
            proof = side._by_identity(effort - 1) or side._by_angles(effort, depth - 1, bounded)
            if proof is None:
                return None
            sides.append(proof)
        return Split(beyond, sides[0], Split(before, sides[1], inside))

    def _near_angle(self, state: int, centre: Fraction, effort: int, bounded: frozenset[int]) -> Proof | None:
        for order in (2, 4):
            case = self._given(*taylor_bounds(state, centre, order))
            proof = case._by_identity(effort - 1) or case._by_angles(effort, _ANGLE_DEPTH, bounded | {state})
            if proof:
                return Taylor(state, centre, order, proof)
        return None


def _renamed(identity: Identity, names: Mapping[int, int]) -> Identity:
    terms = (Term(t.factors, tuple((w, root.rename(names)) for w, root in t.squares)) for t in identity.terms)
    return Identity(tuple(terms), tuple((ref, poly.rename(names)) for ref, poly in identity.multiples))


def _renamed_point(point: Point, names: Mapping[int, int], elsewhere: Mapping[int, Fraction]) -> Point:
    taken = set(names.values())
    return Point(
        {**{v: x for v, x in elsewhere.items() if v not in taken}, **{names[v]: x for v, x in point.values.items()}},
        tuple((names[v], centre, radius) for v, centre, radius in point.box),
        tuple(equation.rename(names) for equation in point.equations),
        point.inverse,
        tuple(tuple(poly.rename(names) for poly in row) for row in point.combinations),
    )
