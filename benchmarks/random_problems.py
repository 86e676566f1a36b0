"""Seeded small problems, with and without bounds, rates, domains, chains and shared inputs."""

from __future__ import annotations

import random
from typing import Any

from cbf_verify.problem.errors import ProblemError
from cbf_verify.problem.problem import Problem


def random_problem(seed: int) -> Problem:
    rng = random.Random(seed)
    while True:
        try:
            return Problem(**_document(rng))
        except ProblemError:  # Gains that are too long for the dynamics that were drawn.
            continue


def _document(rng: random.Random) -> dict[str, Any]:
    states = ["x", "y", "z"][: rng.choice([1, 2, 2, 2, 2, 3])]
    inputs = ["u", "w"][: rng.choice([0, 1, 1, 1, 2])]
    dynamics = {}
    for state in states:
        terms = [_polynomial(rng, states, rng.choice([1, 1, 2]), 2)]
        terms += [f"-{rng.randint(1, 4)}*{state}^{rng.choice([1, 1, 3])}"] if rng.random() < 0.6 else []
        terms += [f"({_polynomial(rng, states, rng.choice([0, 0, 1]), 1)})*{u}" for u in inputs if rng.random() < 0.6]
        dynamics[state] = " + ".join(terms)
    barriers: dict[str, Any] = {f"b{k}": _barrier(rng, states) for k in range(rng.choice([1, 1, 1, 2, 2, 3]))}
    if len(states) > 1 and rng.random() < 0.2:
        dynamics["x"] = f"y + {_polynomial(rng, ['x'], 1, 1)}"
        barriers["b0"] = {"expr": _barrier(rng, ["x"]), "gains": [rng.choice([1, 2, "1/2"])]}
    document = {"states": states, "inputs": inputs, "dynamics": dynamics, "barriers": barriers}
    if rng.random() < 0.4:
        document["rate"] = rng.choice(["1/2", 1, 3, 10])
    if inputs and rng.random() < 0.5:
        document["input_bounds"] = {u: [-rng.choice([1, 5, 20]), rng.choice([1, 5, 20, None])] for u in inputs}
    if len(inputs) == 2 and rng.random() < 0.2:
        document["input_constraints"] = [f"u + w <= {rng.randint(1, 6)}"]
    if rng.random() < 0.2:
        document["domain"] = [f"-{rng.randint(1, 4)} <= {state} <= {rng.randint(1, 4)}" for state in states]
    if rng.random() < 0.15:
        document["requirements"] = {"r": f"{_polynomial(rng, states, 2, 2)} <= {rng.randint(1, 20)}"}
    return document


def _barrier(rng: random.Random, states: list[str]) -> str:
    ball = " + ".join(f"{rng.randint(1, 3)}*({state} - {rng.choice([0, 0, 1, -1, 2])})^2" for state in states)
    return rng.choice(
        [
            f"{rng.randint(1, 9)} - ({ball})",
            f"{rng.randint(1, 9)} - ({ball}) + {_polynomial(rng, states, 2, 1)}",
            f"{ball} - {rng.randint(1, 4)}",
            f"{rng.randint(0, 4)} + {rng.choice(states)}*{rng.choice([1, -1])} + {_polynomial(rng, states, 1, 1)}",
            f"{rng.randint(1, 4)} + {rng.choice(states)} + {_polynomial(rng, states, rng.choice([2, 3]), 2)}",
            f"{rng.randint(1, 9)} - " + " - ".join(f"{state}^{rng.choice([2, 4])}" for state in states),
        ]
    )


def _polynomial(rng: random.Random, states: list[str], degree: int, count: int) -> str:
    def term() -> str:
        factors = [rng.choice(states) for _ in range(rng.randint(0, degree))]
        return "*".join([f"({rng.choice([-3, -2, -1, -1, 1, 1, 2, 3, 0.5, -0.1])})", *factors])

    return " + ".join(term() for _ in range(count))
