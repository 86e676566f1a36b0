"""Proves that a list of facts cannot all hold. `METHODS` is the order in which the ways are tried."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from cbf_verify.proof.certificate import Identity
from cbf_verify.proof.claims import connected
from cbf_verify.proof.statement import Fact
from cbf_verify.search import cones, forms, presolve
from cbf_verify.search.frames import Frame, frames
from cbf_verify.search.inspection import inspect
from cbf_verify.search.session import DSOS, SDSOS, SOS, Session


class Core:
    """Facts that presolve has left and that hang together, with the frames in which to pose them."""

    def __init__(self, facts: Sequence[Fact]) -> None:
        self.facts = facts
        self.variables = forms.variables_of(facts)
        self.degree = max(2, *(fact.poly.degree + fact.poly.degree % 2 for fact in facts))

    @cached_property
    def views(self) -> list[tuple[Frame, list[Fact]]]:
        return [(frame, frame.facts(self.facts)) for frame in frames(self.facts)]


_ANY = range(10**9)
Method = Callable[[Core, Session], Identity | None]


def _identity(
    core: Core,
    session: Session,
    *,
    cone: str,
    extra: int,
    rows: range,
    entries: range = _ANY,
    view: int = 0,
    rounds: int = 0,
) -> Identity | None:
    """Pose Stengle's identity `extra` degrees above the facts' own, if its number of monomials is in `rows`."""
    degree = core.degree + extra
    if forms.basis_size(core.variables, degree) not in rows or view >= len(core.views):
        return None
    frame, facts = core.views[view]
    program = forms.stengle(facts, degree, lean=cone == SOS)
    if sum(len(block.basis) ** 2 for block in program.blocks) not in entries:
        return None
    solution = cones.solve(program, cone, session, rounds)
    return frame.restore(solution.identity()) if solution else None


class Rung(NamedTuple):
    """A method, the effort at which it is tried, and the values of `--cone` that allow it."""

    effort: int
    cones: tuple[str | None, ...]
    method: Method


_SMALL, _MEDIUM, _LARGE = range(250), range(250, 800), range(800, 2000)
_FITS = range(_MEDIUM.stop)

METHODS = [
    Rung(1, (None,), partial(_identity, cone=DSOS, extra=0, rows=_SMALL, entries=range(600))),
    Rung(1, (DSOS,), partial(_identity, cone=DSOS, extra=0, rows=_SMALL)),
    Rung(2, (None, SOS), partial(_identity, cone=SOS, extra=0, rows=_FITS)),
    Rung(2, (DSOS,), partial(_identity, cone=DSOS, extra=0, rows=_SMALL, rounds=25)),
    Rung(2, (SDSOS,), partial(_identity, cone=SDSOS, extra=0, rows=_FITS)),
    Rung(3, (None, SOS), partial(_identity, cone=SOS, extra=2, rows=_SMALL)),
    Rung(3, (DSOS,), partial(_identity, cone=DSOS, extra=2, rows=_SMALL)),
    Rung(3, (SDSOS,), partial(_identity, cone=SDSOS, extra=2, rows=_SMALL)),
    Rung(4, (None, DSOS), partial(_identity, cone=DSOS, extra=0, rows=range(_SMALL.stop, 50_000))),
    Rung(4, (None, SOS), partial(_identity, cone=SOS, extra=0, rows=_FITS, view=1)),
    Rung(4, (None, SOS), partial(_identity, cone=SOS, extra=2, rows=_SMALL, view=1)),
    Rung(4, (None,), partial(_identity, cone=DSOS, extra=2, rows=_SMALL)),
    Rung(4, (None, SOS), partial(_identity, cone=SOS, extra=4, rows=_SMALL)),
    Rung(4, (None,), partial(_identity, cone=DSOS, extra=0, rows=_SMALL, rounds=15)),
    Rung(4, (DSOS,), partial(_identity, cone=DSOS, extra=2, rows=_SMALL, rounds=40)),
    Rung(5, (None, SOS), partial(_identity, cone=SOS, extra=2, rows=_MEDIUM)),
    Rung(5, (None, DSOS), partial(_identity, cone=DSOS, extra=2, rows=range(_SMALL.stop, 10_000))),
    Rung(5, (None, DSOS), partial(_identity, cone=DSOS, extra=4, rows=_FITS)),
    Rung(5, (SDSOS,), partial(_identity, cone=SDSOS, extra=4, rows=_SMALL)),
    Rung(6, (None, SOS), partial(_identity, cone=SOS, extra=6, rows=_SMALL)),
    Rung(6, (None, SOS), partial(_identity, cone=SOS, extra=4, rows=_MEDIUM)),
    Rung(7, (None, SOS), partial(_identity, cone=SOS, extra=8, rows=_SMALL)),
    Rung(7, (None, SOS), partial(_identity, cone=SOS, extra=0, rows=_LARGE)),
    Rung(7, (None, SOS), partial(_identity, cone=SOS, extra=2, rows=_LARGE)),
]
MAX_EFFORT = METHODS[-1].effort


class Prover:
    """Remembers how far it has got. The first `background` facts are the safe set's, which is taken to have a point."""

    def __init__(self, facts: Sequence[Fact], background: int, session: Session) -> None:
        self._facts, self._background, self._session = facts, background, session
        self._done = -1
        self._proof: Identity | None = None

    def prove(self, effort: int) -> Identity | None:
        """Run the methods up to this effort that have not been run. Effort 0 uses no solver."""
        while self._proof is None and self._done < effort:
            self._done += 1
            self._proof = self._climb(self._done) if self._done else self._glance()
        return self._proof

    @cached_property
    def _reduced(self) -> presolve.Reduced:
        return presolve.reduce(self._facts, self._session.spend)

    @cached_property
    def _cores(self) -> list[tuple[list[int], Core]]:
        reduced = self._reduced
        parts = connected([(k, reduced.facts[k].poly.variables) for k in presolve.binding(reduced.facts)])

        def is_new(k: int) -> bool:
            return reduced.kept[k] >= self._background or reduced.facts[k] != self._facts[reduced.kept[k]]

        return [(part, Core([reduced.facts[k] for k in part])) for part in parts if any(map(is_new, part))]

    def _glance(self) -> Identity | None:
        if proof := inspect(self._facts):
            return proof
        proof = inspect(self._reduced.facts) if self._reduced.solved else None
        return self._reduced.lift(proof, self._session.spend) if proof else None

    def _climb(self, effort: int) -> Identity | None:
        for rung in METHODS:
            if rung.effort == effort and self._session.cone in rung.cones:
                for positions, core in self._cores:
                    if proof := rung.method(core, self._session):
                        return self._reduced.lift(presolve.renumbered(proof, positions), self._session.spend)
        return None
