"""What a verification returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cbf_verify.problem.problem import Problem
    from cbf_verify.proof.certificate import Certificate

VERIFIED, REFUTED, UNKNOWN = "verified", "refuted", "unknown"


@dataclass(frozen=True)
class Claim:
    """One claim about one independent group of barriers.

    `name` is nonempty, invariant, filter or requirement, and `requirement` says which one in the last case.
    `witness` is a safe state for a verified nonempty claim, the counterexample for a refuted claim, and the point
    that stands in the way, if any, for an unknown one. `failing` names the barriers that fail there, and
    `best_margin` is the most that an admissible input, `best_input`, can make of the least of their conditions.
    """

    name: str
    barriers: tuple[str, ...]
    status: str
    message: str = ""
    requirement: str = ""
    witness: Mapping[str, float] | None = None
    failing: tuple[str, ...] = ()
    best_input: Mapping[str, float] | None = None
    best_margin: float | None = None
    advice: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, without the optional fields that are not set."""
        fields = {key: value for key, value in vars(self).items() if value not in (None, "", ())}
        return {"name": self.name, "barriers": (), **fields}


@dataclass(frozen=True)
class Program:
    """One linear or semidefinite program that the search posed."""

    form: str
    cone: str
    degree: int
    rows: int
    columns: int
    outcome: str
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "size": [self.rows, self.columns]}


@dataclass(frozen=True)
class Result:
    """A verdict. `certificate` is set only when it is verified, and `refutation` only when it is refuted."""

    problem: Problem = field(repr=False)
    status: str = UNKNOWN
    message: str = ""
    seconds: float = 0.0
    claims: tuple[Claim, ...] = ()
    programs: tuple[Program, ...] = field(default=(), repr=False)
    certificate: Certificate | None = field(default=None, repr=False)
    refutation: Certificate | None = field(default=None, repr=False)

    @property
    def verified(self) -> bool:
        return self.status == VERIFIED

    @property
    def digest(self) -> str:
        return self.problem.digest

    def __bool__(self) -> bool:
        """Make `if verify(problem):` mean what it reads as."""
        return self.verified

    def __str__(self) -> str:
        """Return the report that `cbf-verify verify` prints."""
        from cbf_verify.report import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from cbf_verify.report import as_html

        return as_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `cbf-verify verify --json` prints."""
        return {
            "status": self.status,
            "message": self.message,
            "digest": self.digest,
            "seconds": self.seconds,
            "claims": [claim.to_dict() for claim in self.claims],
            "programs": [program.to_dict() for program in self.programs],
            "notes": list(self.problem.notes),
        }
