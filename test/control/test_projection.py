"""The QP solver, against answers worked out by trying every active set in exact arithmetic."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize
from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from cbf_verify.control.projection import Polyhedron, least_violation, nearest
from cbf_verify.control.sparse_rows import missed, project_separately


def region(drift, gains):
    return Polyhedron.of(np.array(drift, dtype=float), np.array(gains, dtype=float))


def exact_nearest(drift, gains, target):
    def exact(array):
        rows = [[QQ(*Fraction(float(x)).as_integer_ratio()) for x in row] for row in array]
        return DomainMatrix(rows, np.shape(array), QQ)

    c, a, t = exact(np.c_[drift]), exact(gains), exact(np.c_[target])
    if min((c + a * t).to_list_flat()) >= 0:
        return np.array(target)
    for size in range(1, len(target) + 1):
        for chosen in map(list, combinations(range(len(drift)), size)):
            rows = a.extract(chosen, list(range(len(target))))
            if rows.rank() == size:
                multipliers = (rows * rows.transpose()).inv() * -(c.extract(chosen, [0]) + rows * t)
                point = t + rows.transpose() * multipliers
                if min(multipliers.to_list_flat()) >= 0 and min((c + a * point).to_list_flat()) >= 0:
                    return np.array([float(x) for x in point.to_list_flat()])
    return None


@pytest.fixture(autouse=True, params=["guessed", "misled"])
def first_guess(request, monkeypatch):
    """Run every test also with an NNLS that names wrong constraints, which leaves the work to our own method."""
    if request.param == "misled":
        monkeypatch.setattr("cbf_verify.control.projection.nnls", lambda matrix, _: (np.eye(matrix.shape[1])[0], 0.0))


@pytest.mark.parametrize("row_decades, column_decades", [(0, 0), (100, 0), (8, 3)])
def test_the_answer_is_exact_however_the_rows_are_scaled(row_decades, column_decades):
    rng = np.random.default_rng(row_decades)
    empty = 0
    for _ in range(120):
        rows, inputs = rng.integers(1, 7), rng.integers(1, 4)
        row_scale = 10.0 ** rng.uniform(-row_decades, row_decades, rows)
        unit = 10.0 ** rng.uniform(-column_decades, column_decades, inputs)
        drift, gains = rng.normal(size=rows) * row_scale, rng.normal(size=(rows, inputs)) * row_scale[:, None] / unit
        target = 3 * rng.normal(size=inputs) * unit
        found, expected = nearest(region(drift, gains), target), exact_nearest(drift, gains, target)
        if expected is None:
            empty += 1
            assert found is None
        else:
            np.testing.assert_allclose(found / unit, expected / unit, rtol=1e-6, atol=1e-6)
    assert 10 < empty < 110


def test_repeated_parallel_and_opposed_rows():
    rng = np.random.default_rng(1)
    for _ in range(200):
        gains = rng.integers(-1, 2, (6, 3)).astype(float)
        drift = rng.integers(0, 2, 6) - gains @ rng.integers(-1, 2, 3)  # Many rows pass through one point.
        target = rng.integers(-4, 5, 3).astype(float)
        np.testing.assert_allclose(
            nearest(region(drift, gains), target), exact_nearest(drift, gains, target), atol=1e-9
        )


@pytest.mark.parametrize("size", [1e6, 1e20, 1e150])
def test_a_huge_target_lands_on_the_corner(size):
    corner = region([1, 1], [[-1, -0.5], [-0.5, -1]])
    np.testing.assert_allclose(nearest(corner, np.array([size, size])), [2 / 3, 2 / 3])


def test_least_violation_matches_a_general_minimiser():
    rng = np.random.default_rng(2)
    box = region([1] * 4, [[1, 0], [-1, 0], [0, 1], [0, -1]])
    for _ in range(50):
        wanted = region(rng.normal(size=4) - 1, rng.normal(size=(4, 2)))

        def cost(u, wanted=wanted):
            return (np.maximum(wanted.offsets - wanted.normals @ u, 0) ** 2).sum()

        found = least_violation(wanted, box, 10 * rng.normal(size=2))
        assert np.abs(found).max() <= 1 + 1e-9
        assert cost(found) <= minimize(cost, [0, 0], bounds=[(-1, 1)] * 2).fun + 1e-8


@pytest.mark.parametrize("gain", [1.0, 1e-9, 1e-18, 1e-100])
def test_least_violation_saturates_on_the_right_side_and_leaves_other_inputs_alone(gain):
    found = least_violation(region([-5], [[gain, 0]]), region([1, 1], [[1, 0], [-1, 0]]), np.array([-0.5, 7.0]))
    np.testing.assert_allclose(found, [1, 7])


def test_separate_projection_declines_rows_that_share_an_input():
    assert project_separately([(-1.0, [(0, 2.0)]), (-3.0, [(1, 1.0)])], [0.0, 0.0, 9.0]) == [0.5, 3.0, 9.0]
    assert project_separately([(-1.0, [(0, 1.0)]), (-3.0, [(0, 1.0), (1, 1.0)])], [0.0, 0.0]) is None


def test_a_command_that_is_not_finite_misses_its_rows():
    rows = [(1.0, [(0, 1.0)]), (-2.0, [(1, 1.0)])]
    assert missed(rows, [0.0, 1.5]) == {1: 0.5}
    assert missed(rows, [float("nan"), -float("inf")]).keys() == {0, 1}
