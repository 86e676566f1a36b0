import json
import os
import sys
from dataclasses import dataclass

import pytest

from cbf_verify.cli.main import main

# Verified exactly when thrust >= 1.
CART = """\
states: [x, v]
inputs: [u]
parameters: {thrust: 1, wall: 0}
dynamics: {x: v, v: u}
barriers: {stop: 2*(wall - x) - v^2}
input_bounds: {u: [-thrust, thrust]}
"""


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, which holds cart.yaml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cart.yaml").write_text(CART)
    return tmp_path


@pytest.fixture
def cli(folder, capsys, monkeypatch):
    """Runs a command line, whose words have no spaces, in this process."""
    monkeypatch.setenv("CBF_VERIFY_DEBUG", "1")

    def run(line):
        status = main(line.split())
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def program(request, monkeypatch):
    """The words that start the command line as a process of its own, from any folder."""
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath), prepend=os.pathsep)
    return [sys.executable, "-m", "cbf_verify.cli"]
