import json
import sys

import pytest

from cbf_verify.cli import output


@pytest.mark.parametrize(
    ("text", "cell"),
    [("=1+1", "'=1+1"), (" @x", "' @x"), ("-2+3", "'-2+3"), ("-1.5e-3", "-1.5e-3"), ("a\nb", "a\\nb"), ("θ", "θ")],
)
def test_a_csv_cell_is_never_a_formula(text, cell):
    assert output.csv_cell(text) == cell


def test_json_has_no_infinity(capsys):
    output.print_json({"claims": ({"best_margin": float("-inf")},)})
    assert json.loads(capsys.readouterr().out) == {"claims": [{"best_margin": None}]}


@pytest.mark.parametrize(
    ("terminal", "expected"),
    [(False, "  6.0 s  late\n"), (True, "\r\x1b[K  1.0 s  soon\r\x1b[K  6.0 s  late\r\x1b[K")],
)
def test_progress_shows_only_on_long_runs(capsys, monkeypatch, terminal, expected):
    now = 0.0
    monkeypatch.setattr(output, "monotonic", lambda: now)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with output.Progress() as progress:
        for now, message in ((0.1, "at once"), (1.0, "soon"), (6.0, "late"), (6.01, "too often")):  # noqa: B007
            progress(message)
    assert tuple(capsys.readouterr()) == ("", expected)
