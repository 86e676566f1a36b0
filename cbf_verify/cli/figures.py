"""Matplotlib, as the commands use it: with no window, and with a user's names kept as plain text."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cbf_verify.cli.output import output_path
from cbf_verify.problem.errors import ProblemError, printable, shorten

INSTALL_ADVICE = "pictures need matplotlib: pip install 'cbf_verify[plot]'"
# Told apart with the common kinds of colour blindness. Red is kept for failures.
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#555555")
FAILURE = "#d62728"
_STYLE = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False, "font.size": 10}


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def picture_path(given: str | None, problem_file: str, ending: str = "") -> Path:
    if not can_draw():
        raise ProblemError(INSTALL_ADVICE)
    path = given or f"{Path(problem_file).stem}{ending}.png"
    return output_path(path, "--output", [problem_file], (".png", ".svg", ".pdf"))


def label(text: str) -> str:
    return shorten(printable(text), 60)


def legend(chart: Any, marks: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend beside a chart. Names are set afterwards, since matplotlib drops one that starts with `_`."""
    box = chart.legend(
        marks, ["name"] * len(marks), loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=9
    )
    for text, name in zip(box.get_texts(), names):
        text.set_text(shorten(printable(name), 40))


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Any]:
    """Give an empty figure, and save it afterwards."""
    import matplotlib
    from matplotlib.figure import Figure

    settings: Any = _STYLE
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Figure(figsize=(width, height), dpi=130, layout="constrained")
        yield canvas
        canvas.savefig(path, bbox_inches="tight")
