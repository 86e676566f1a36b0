"""What one verification shares between its methods: the clock, the options and the log of programs."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cbf_verify.proof.result import Program

DSOS, SDSOS, SOS = "dsos", "sdsos", "sos"
FAILURE = "failure"
"""The form under which the log of programs records a search that broke down."""

_PRODUCTS_PER_SECOND = 5e6
_FLOPS_PER_SECOND = 1e10
_MEMORIES = 100


class OutOfTime(Exception):
    """The timeout has passed."""


@dataclass
class Session:
    """`cone` is None when the search may choose. `memory` lets one member of a fleet reuse another's work."""

    deadline: float
    cone: str | None = None
    paper: bool = False
    progress: Callable[[str], None] | None = None
    programs: list[Program] = field(default_factory=list)
    memory: dict[Any, Any] = field(default_factory=dict)

    def forget_some(self) -> None:
        """Keep only the newer memories, so that a large fleet does not hold on to every member's work."""
        if len(self.memory) > 2 * _MEMORIES:
            self.memory = dict(list(self.memory.items())[-_MEMORIES:])

    def seconds_left(self) -> float:
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise OutOfTime
        return left

    def can_afford(self, flops: int) -> bool:
        """Tell whether a step that cannot be interrupted would take only a small part of the time left."""
        return flops / _FLOPS_PER_SECOND < self.seconds_left() / 5

    def spend(self, work: int = 0) -> None:
        """Stop the search if there is no time for this many more products of terms."""
        if time.perf_counter() + work / _PRODUCTS_PER_SECOND > self.deadline:
            raise OutOfTime
