"""The one decision of the filter node: which command leaves, given all that it has heard.

This is a state machine with no clock, thread or socket of its own. Its owner passes in events and the time, has the
offers from `next_offer` checked elsewhere, and publishes what `tick` returns.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from math import nan

from cbf_verify.control import modes
from cbf_verify.control.admission import Admitted, Offer, Policy
from cbf_verify.control.barrier_program import Step
from cbf_verify.control.watchdog import Instant, Reading, Watchdog

MAX_OFFERS = 32  # That wait for their check. Past that, the oldest is forgotten.
_ORDINARY = (modes.PASSED, modes.CORRECTED, modes.REDUCED_MARGIN)


class Gate:
    """Closed until a proof is admitted. From then on, only a revoke closes it."""

    def __init__(self, policy: Policy, *, state_timeout: float, nominal_timeout: float) -> None:
        self.state = Watchdog(state_timeout)
        self.nominal = Watchdog(nominal_timeout)
        self.enforced: Admitted | None = None
        self.last_verdict = "no verdict has arrived"
        self._own = policy.problem.digest
        self._retunable = bool(policy.adjustable)
        self._fallback = policy.program(policy.problem).fallback
        self._offers: deque[Offer] = deque(maxlen=MAX_OFFERS)
        self._checking: Offer | None = None
        self._waiting: Admitted | None = None
        self._revocation = 0

    def revoke(self) -> None:
        """Close, and forget every proof that was heard of before now."""
        self.enforced = self._waiting = self._checking = None
        self._offers.clear()
        self.last_verdict = "the proof was revoked"

    def hear_revocation(self, revocation: int) -> None:
        """Take the id of the latest revoke from a verdict, before the rest of it. That revoke may have been missed."""
        if revocation not in (0, self._revocation):
            self._revocation = revocation
            self.revoke()

    def hear_unverified(self, summary: str) -> None:
        """Note a verdict that proves nothing. It takes nothing away either."""
        self.last_verdict = summary

    def hear_verified(self, offer: Offer) -> None:
        if offer.digest == self._own or self._retunable:
            self._offers.append(offer)
            self.last_verdict = f"checking the proof of {_short(offer)}"
        else:
            self.last_verdict = f"refused {_short(offer)}: it is for another problem, and no parameter is adjustable"

    def next_offer(self) -> Offer | None:
        """Return the next offer to be checked, in the order heard. None is handed out while one is being checked."""
        while self._checking is None and self._offers:
            offer = self._offers.popleft()
            if self.enforced is None or offer.digest != self.enforced.digest:
                self._checking = offer
                return offer
            self._enforce(self.enforced)
        return None

    def checked(self, offer: Offer, outcome: Admitted | str) -> None:
        """Take what `admit` made of an offer."""
        if offer is not self._checking:  # It was revoked in the meantime.
            return
        self._checking = None
        if isinstance(outcome, str):
            self.last_verdict = f"refused {_short(offer)}: {outcome}"
        elif outcome.digest == self._own if self.enforced is None else outcome.digest == self.enforced.digest:
            self._enforce(outcome)
        else:
            self._waiting = outcome
            self.last_verdict = f"{_short(outcome)} is proved, and waits for the state to be in its safe set"

    def tick(self, now: Instant) -> Step:
        """Return the command for this period."""
        state, nominal = self.state.read(now), self.nominal.read(now)
        values = None if isinstance(state, str) else state.values
        if self._waiting is not None and values is not None and self._waiting.program.contains(values):
            self._enforce(self._waiting)
        if self.enforced is None:
            return self._fall_back(modes.CLOSED, f"no proof is in force: {self.last_verdict}")
        if isinstance(state, str):
            return self._fall_back(modes.STALE_STATE, f"the state {state}")
        if values is None:
            return self._fall_back(modes.BAD_STATE, f"the state {state.fault}")
        if isinstance(nominal, Reading) and nominal.values is not None:
            return self.enforced.program.step(values, nominal.values)
        step = replace(self.enforced.program.step(values, self._fallback), correction=nan)
        if step.status not in _ORDINARY:
            return step
        if isinstance(nominal, str):
            return replace(step, status=modes.STALE_NOMINAL, reason=f"the nominal command {nominal}")
        return replace(step, status=modes.BAD_NOMINAL, reason=f"the nominal command {nominal.fault}")

    def last_step(self) -> Step:
        """Return the command to leave the robot with."""
        return self._fall_back(modes.STOPPED, "the filter has stopped")

    def _enforce(self, admitted: Admitted) -> None:
        self.enforced, self._waiting = admitted, None
        self.last_verdict = f"enforcing {_short(admitted)}"

    def _fall_back(self, mode: str, reason: str) -> Step:
        return Step(self._fallback.copy(), mode, reason)


def _short(subject: Offer | Admitted) -> str:
    return f"problem {subject.digest[:12]}"
