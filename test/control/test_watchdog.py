"""When a reading is stale, by either clock."""

import pytest

from cbf_verify.control.watchdog import Instant, Reading, Watchdog


@pytest.mark.parametrize(
    "age, later, cause",
    [
        (0, [(10.9, 0.9)], None),
        (0, [(11.1, 1.1)], "more than 1 s old"),
        (0, [(11.1, 0.1)], "more than 1 s old"),  # A fast simulation.
        (0, [(10.1, 5), (10.2, 10)], None),  # A slow one.
        (0, [(10, 0.9)], None),
        (0, [(10, 1.1)], "clock stands still"),
        (0, [(10.5, 0.5), (10.5, 1.6)], "clock stands still"),
        (0, [(3, 0.1), (10.1, 0.2)], "jumped back"),
        (0.6, [(10.5, 0.5)], "more than 1 s old"),
        (2, [(10, 0)], "before it arrived"),
        (-0.5, [(10.9, 0.9)], None),
        (-0.5, [(11.1, 1.1)], "more than 1 s old"),
        (-2, [(10, 0)], "in the future"),
    ],
)
def test_freshness(age, later, cause):
    watchdog, reading = Watchdog(1.0), Reading(age=age)
    assert watchdog.read(Instant(10, 0)) == "has not arrived yet"
    watchdog.feed(reading, Instant(10, 0))
    *_, last = [watchdog.read(Instant(*now)) for now in later]
    assert last is reading if cause is None else cause in last
