"""The error raised for anything wrong in what a user wrote, and the pieces its messages share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


class ProblemError(ValueError):
    """A problem or an argument that cannot be used. `file`, `line` and `key` say where, as far as that is known."""

    def __init__(self, reason: str, file: str = "", line: int | None = None, key: str = "") -> None:
        super().__init__(reason)
        self.reason, self.file, self.line, self.key = reason, file, line, key

    def __str__(self) -> str:
        place = self.file
        if self.line is not None:
            place = f"{place}:{self.line}" if place else f"line {self.line}"
        return printable(": ".join(part for part in (place, self.key, self.reason) if part))


class UnknownParameter(ProblemError):
    """A new value was given for a name that is not a parameter, so no other value would do either."""


@dataclass(frozen=True)
class Place:
    """Where something stands in a problem: its line, and its path of keys such as `barriers.wall.gains`.

    In a `with` statement it gives this place to any error raised inside that has none yet.
    """

    line: int | None = None
    key: str = ""

    def error(self, reason: str) -> ProblemError:
        return ProblemError(reason, line=self.line, key=self.key)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ProblemError) and not error.key:
            error.line, error.key = self.line, self.key


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot drive a terminal or forge a line of a report."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def quote(text: str) -> str:
    return f"'{shorten(text)}'"


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a misspelt one, or else list the known ones."""
    from difflib import get_close_matches

    names = list(known)
    by_lower_case = {name.lower(): name for name in names[:2000]}
    close = get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return f"did you mean {quote(by_lower_case[close[0]])}?"
    if not names:
        return "there are none"
    return "known: " + ", ".join(names[:16]) + (", ..." if len(names) > 16 else "")
