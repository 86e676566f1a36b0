"""Times contenders in turns, so that they share whatever else the machine is doing."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import cbf_verify

FLEETS = Path(__file__).parents[1] / "test" / "data" / "fleets"


def medians(contenders: Sequence[Callable[[], Any]], rounds: int, budget: float = 2.0) -> list[tuple[Any, float]]:
    """Return each one's answer and median seconds. One that has used up its budget of seconds is not run again."""
    times: list[list[float]] = [[] for _ in contenders]
    answers = [None] * len(contenders)
    for _ in range(rounds):
        for k, contender in enumerate(contenders):
            if sum(times[k]) < budget:
                start = time.perf_counter()
                answers[k] = contender()
                times[k].append(time.perf_counter() - start)
    return list(zip(answers, map(statistics.median, times)))


def ours(path: Path, parameters: dict[str, int] | None = None, **options: Any) -> str:
    """Go from the file to the checked verdict. No work is kept from one call to the next."""
    return str(cbf_verify.verify(cbf_verify.load(path, parameters), **options).to_dict()["status"])
