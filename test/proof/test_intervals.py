import random
from fractions import Fraction

import mpmath
import pytest

from cbf_verify.problem.polynomial import Poly
from cbf_verify.proof.intervals import Ball, enclose, sin_cos, taylor_bounds


def true_sin_cos(angle):
    with mpmath.workprec(600):
        x = mpmath.mpf(angle.numerator) / angle.denominator
        return [Fraction(int(mpmath.ldexp(f(x), 500)), 2**500) for f in (mpmath.sin, mpmath.cos)]


@pytest.mark.parametrize("size", [1e-30, 1e-3, 1, 7, 1e6, 1e18])
def test_sine_and_cosine_are_enclosed_tightly(size):
    rng = random.Random(size)
    for _ in range(10):
        angle = Fraction(rng.uniform(-size, size)) / 3
        for ball, truth in zip(sin_cos(Ball(angle)), true_sin_cos(angle)):
            assert abs(ball.centre - truth) <= ball.radius < Fraction(1, 2**200)


def test_a_range_of_angles_is_enclosed():
    for ball, truth in zip(sin_cos(Ball(Fraction(1), Fraction(1, 10))), true_sin_cos(Fraction(11, 10))):
        assert abs(ball.centre - truth) <= ball.radius


def test_a_polynomial_stays_in_its_enclosure():
    rng = random.Random(0)
    for _ in range(200):
        poly = Poly({tuple(sorted(rng.choices([0, 3], k=k))): rng.randint(-9, 9) for k in range(5)}, 7)
        balls = {v: Ball(Fraction(rng.randint(-9, 9), 4), Fraction(rng.randint(0, 4), 3)) for v in (0, 3)}
        corner = {v: ball.centre + rng.choice([-1, 1]) * ball.radius for v, ball in balls.items()}
        found = enclose(poly, balls)
        assert abs(poly.at(corner) - found.centre) <= found.radius


@pytest.mark.parametrize("order", [2, 4, 6, 16])
@pytest.mark.parametrize("centre", [Fraction(0), Fraction(1, 3), Fraction(-11, 7), Fraction(1000)])
def test_taylor_bounds_hold_at_every_angle_and_are_tight_at_the_centre(centre, order):
    bounds = taylor_bounds(0, centre, order)
    for offset in (0, 1e-13, -1e-6, 0.01, -0.4, 1, -2, 3.2, 50):
        angle = centre + Fraction(offset)
        slack = [fact.poly.at(dict(enumerate([angle, *true_sin_cos(angle)]))) for fact in bounds]
        assert min(slack) >= -Fraction(1, 2**499)
        assert offset or max(slack) < 1e-10
