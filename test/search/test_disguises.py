import json
from pathlib import Path

import pytest

import cbf_verify

from .disguises import DISGUISES, disguised

TRAPS = Path(__file__).parents[1] / "data" / "traps"


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize(("name", "expected"), json.loads((TRAPS / "expected.json").read_text()).items())
def test_a_disguise_keeps_the_verdict(name, expected, disguise):
    status = "unknown" if expected.get("unknown_is_enough") else expected["status"]
    for seed in range(1 if "times" in disguise or disguise == "reordered" else 3):
        assert cbf_verify.verify(disguised(TRAPS / f"{name}.yaml", disguise, seed), timeout=300).status == status
