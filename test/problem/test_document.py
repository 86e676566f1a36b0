"""Files as people save them: each gives the clean file's problem, or a message that names the cause."""

import json
import os
import random
import time

import pytest
import yaml

from cbf_verify import ProblemError, loads
from cbf_verify.problem import document

CLEAN = """\
# A wheel, θ in radians
states: [θ, ω]
inputs: [τ]
parameters: {μ: 0.001, k: 1.5}
dynamics:
  θ: ω
  ω: -μ*ω + τ - k*sin(θ)
barriers:
  speed: ω^2 <= 4
  stop: {expr: θ <= 1, gains: [0.5]}
rate: 0.5
input_bounds: {τ: [-2.5, 2.5]}
domain: [θ >= -1.5]
"""


@pytest.fixture(autouse=True, params=["libyaml", "python"])
def yaml_parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(document, "_LOADER", yaml.BaseLoader)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "byte-order mark in text": "\ufeff" + CLEAN,
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "a code page in a comment": "# Größe\n".encode("cp1252") + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "document markers": f"---\n{CLEAN}---\n",
    "exponent": CLEAN.replace("0.001", "1e-3"),
    "power of ten": CLEAN.replace("0.001", "1×10⁻³"),
    "minus signs": CLEAN.replace("-", "−"),
    "dashes": CLEAN.replace("-", "–"),
    "dots": CLEAN.replace("*", " · "),
    "superscripts": CLEAN.replace("^2", "²"),
    "relations": CLEAN.replace("<=", "≤").replace(">=", "⩾"),
    "micro for mu": CLEAN.replace("-μ", "-\u00b5"),
    "italic letters": CLEAN.replace("k*sin(θ)", "𝑘*sin(𝜃)").replace("  ω:", "  𝜔:"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "zero-width spaces": CLEAN.replace("speed", "speed\u200b"),
    "curly quotes": CLEAN.replace("ω^2 <= 4", "“ω^2 <= 4”"),
    "a folded line": CLEAN.replace(" + τ", "\n    + τ"),
    "a block scalar": CLEAN.replace("ω^2 <= 4", "|\n    ω^2\n    <= 4"),
    "an alias": CLEAN.replace("[0.5]", "[&slow 0.5]").replace("rate: 0.5", "rate: *slow"),
    "a merge key": CLEAN.replace("gains: [0.5]", "<<: {gains: [0.5], expr: θ}"),
    "empty optional keys": CLEAN + "requirements:\nfleet:\ninput_constraints: []\n",
    "JSON": json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")),
    "JSON with escaped italics": json.dumps(yaml.safe_load(CLEAN.replace("k*", "𝑘*"))),
    "JSON with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
}

REFUSED = {
    "tab indentation": (CLEAN.replace("  speed", "\tspeed"), 9, "tab"),
    "a code page": (CLEAN.encode("cp1253"), 2, "save the file as UTF-8"),
    "implied product": (CLEAN.replace("k*sin", "2sin"), 7, "write 2*sin"),
    "decimal comma": (CLEAN.replace("rate: 0.5", "rate: 0,5"), 11, "decimal comma"),
    "decimal comma in a table": (CLEAN.replace("k: 1.5", "k: 1,5"), 4, "decimal comma"),
    "decimal comma in gains": (CLEAN.replace("[0.5]", "[0,5]"), 10, "decimal comma"),
    "decimal comma in larger gains": (CLEAN.replace("[0.5]", "[1,5]"), 10, "decimal comma"),
    "decimal comma in bounds": (CLEAN.replace("2.5", "2,5"), 12, "decimal comma"),
    "decimal comma in the domain": (CLEAN.replace("-1.5]", "-1,5]"), 13, "decimal comma"),
    "decimal comma before a name": (CLEAN.replace("-1.5]", "-1,5*ω]"), 13, "decimal comma"),
    "a dash for a list's hyphen": (CLEAN.replace("[θ >= -1.5]", "\n  – θ >= -1.5"), 13, 'a plain "- "'),
    "bars": (CLEAN.replace("ω^2 <= 4", "|ω| <= 2"), 9, "-a <= x <= a"),
    "an open list": (CLEAN.replace("[τ]", "[τ"), 4, "opens on line 3"),
    "two documents": (f"{CLEAN}---\n{CLEAN}", 16, "one problem in a file"),
    "a tag": (CLEAN.replace("rate: 0.5", "rate: !!python/name:math.pi ''"), 11, "tag"),
    "an alias of itself": (CLEAN.replace("[τ]", "&a [*a]"), 3, "alias"),
    "a control character": (CLEAN.replace("speed", "\x1b[2J"), 9, "U+001B"),
    "an escaped control character": (CLEAN.replace("speed", '"\\e[2J"'), 9, "printable"),
    "a Markdown fence": (f"```yaml\n{CLEAN}```\n", 1, "Markdown fence"),
    "another language's comment": (CLEAN.replace("#", "//"), 2, "starts with #"),
    "a list": ("- 1\n- 2\n", 1, "not a problem"),
    "nothing": ("# only a comment\n", None, "empty"),
}


@pytest.mark.parametrize("variant", SAME)
def test_same_problem(variant):
    problem = loads(SAME[variant])
    assert problem == loads(CLEAN) == loads(problem.text)


@pytest.mark.parametrize("variant", REFUSED)
def test_refused_with_the_cause(variant):
    text, line, cause = REFUSED[variant]
    with pytest.raises(ProblemError) as caught:
        loads(text)
    assert cause in caught.value.reason
    assert caught.value.line == line
    assert str(caught.value).isprintable()


def test_variants_of_a_letter_stay_apart_when_both_are_declared():
    problem = loads("states: [φ, ϕ]\ndynamics: {φ: ϕ, ϕ: 2*φ}\nbarriers: {b: φ}")
    assert [repr(row.drift) for row in problem.model.dynamics] == ["1*x3", "2*x0"]


def test_lists_without_spaces_are_not_taken_for_decimal_commas():
    text = "states: [x,v,a]\ninputs: [u]\nf: [v,a,0]\ng: [0,0,1]\nbarriers: {b: {expr: x, gains: [1,2]}}\n"
    model = loads(text + "domain: [x<=1,0<=v]\ninput_bounds: {u: [0,1]}").model
    assert (model.barriers[0].gains, len(model.domain), len(model.limits)) == ((1, 2), 2, 2)


SPLICES = [
    *"[]{}:,-&*!|>'\"#?%\t\n 019",
    "null",
    "<<: ",
    "&a ",
    "*a",
    ": ",
    "\n  ",
    "---\n",
    '"\\ud800"',
    "index",
    "_i",
]
ADDITIONS = "fleet: {count: 2, parameters: {m: [1, 2]}, pair_barriers: {p: θ_i - θ_j}}\nrequirements: {r: θ <= m}\n"


def test_a_damaged_file_is_refused_or_reads_back_the_same():
    """CBF_VERIFY_FUZZ_SECONDS makes this a long run on fresh seeds."""
    seconds = float(os.environ.get("CBF_VERIFY_FUZZ_SECONDS", 0)) / 2  # It runs once for each YAML parser.
    rng, end, runs, accepted = random.Random(None if seconds else 4), time.monotonic() + seconds, 0, 0
    while runs < 400 or time.monotonic() < end:
        runs += 1
        text = rng.choice([CLEAN, CLEAN + ADDITIONS, SAME["JSON"]])
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(text)), rng.randrange(len(text))
            splice = rng.choice([rng.choice(SPLICES), text[other : other + rng.randint(1, 20)], "", chr(other * 37)])
            text = text[:at] + splice + text[at + rng.choice([0, 0, 1, 6]) :]
        try:
            problem = loads(text)
        except ProblemError as error:
            assert str(error).isprintable(), text
            continue
        accepted += 1
        assert loads(document.dump(document.parse(text))) == problem, text
    print(f"{runs} files, {accepted} accepted")
    assert accepted > 10
