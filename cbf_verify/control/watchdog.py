"""The latest value of a signal, for as long as it is fresh."""

from __future__ import annotations

from dataclasses import dataclass

from cbf_verify.control.evaluation import Floats


@dataclass(frozen=True)
class Instant:
    """Seconds on the clock that the robot lives by, which a simulator may pause or rewind, and on a steady one."""

    clock: float
    steady: float


@dataclass(frozen=True, eq=False)
class Reading:
    """The numbers in a message, or its `fault` as the end of a sentence. `age` is how old its stamp was on arrival."""

    values: Floats | None = None
    fault: str = ""
    age: float = 0.0


class Watchdog:
    """Ages a reading by the robot's clock, so that a slow simulation is not mistaken for a silent sensor.

    A clock that stands still would keep a reading fresh for ever, so the timeout also runs on the steady clock from the
    last time that the robot's clock moved.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._reading: Reading | None = None
        self._why_none = "has not arrived yet"
        self._arrived = self._progress = Instant(-float("inf"), 0.0)

    def feed(self, reading: Reading, now: Instant) -> None:
        self._reading = reading
        self._arrived = self._progress = now

    def read(self, now: Instant) -> Reading | str:
        """Return the reading if it is fresh, and otherwise why not, as the end of a sentence."""
        if now.clock < self._progress.clock:
            self._reading, self._why_none = None, "is from before the clock jumped back"
        if now.clock != self._progress.clock:
            self._progress = now
        if self._reading is None:
            return self._why_none
        if self._reading.age < -self._timeout:
            return "is stamped in the future: check use_sim_time, and that the clocks agree"
        if self._reading.age > self._timeout:
            return f"was stamped over {self._timeout:g} s before it arrived: check use_sim_time, and that clocks agree"
        if not now.clock - self._arrived.clock + max(self._reading.age, 0.0) <= self._timeout:
            return f"is more than {self._timeout:g} s old"
        if not now.steady - self._progress.steady <= self._timeout:
            return f"has not been renewed for {self._timeout:g} s while the clock stands still"
        return self._reading
