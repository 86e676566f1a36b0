"""Elimination against an independent decision of whether an input exists, at states where gains often vanish."""

import itertools
import random
from fractions import Fraction

import pytest
import z3

from cbf_verify.problem.polynomial import Poly
from cbf_verify.proof.rows import Row, eliminate, failures
from cbf_verify.proof.statement import EQ, Fact


def small_poly(rng, chance):
    return Poly({m: rng.randint(-2, 2) if not m or rng.random() < chance else 0 for m in [(), (0,), (3,)]})


def random_rows(rng):
    rows = []
    for k in range(rng.randint(1, 4)):
        chance = rng.choice([0, 0.6])
        gains = {j: gain for j in range(2) if (gain := small_poly(rng, chance))}
        guard = (Fact(small_poly(rng, 0.6), EQ),) if rng.random() < 0.3 else ()
        rows.append(Row(str(k), guard, small_poly(rng, chance), gains, strict=rng.random() < 0.3))
    return rows


def holds(facts, state):
    return all(fact.admits(fact.poly.at(state)) for fact in facts)


def some_input_fits(rows, state):
    solver = z3.SimpleSolver()
    for row in (row for row in rows if holds(row.guard, state)):
        value = z3.RealVal(row.drift.at(state)) + sum(int(g.at(state)) * z3.Real(f"u{j}") for j, g in row.gains.items())
        solver.add(value > 0 if row.strict else value >= 0)
    return solver.check() == z3.sat


@pytest.mark.parametrize("seed", range(4))
def test_a_case_of_the_elimination_holds_exactly_where_no_input_fits(seed):
    rng, seen = random.Random(seed), set()
    for _ in range(30):
        rows = random_rows(rng)
        cases = [own for _, own in failures(eliminate(eliminate(rows, 0, id), 1, id))]
        for x, y in itertools.product((-1, 0, 1), repeat=2):
            state = {0: Fraction(x), 3: Fraction(y)}
            fits = some_input_fits(rows, state)
            assert any(holds(own, state) for own in cases) != fits
            seen.add(fits)
    assert seen == {True, False}
