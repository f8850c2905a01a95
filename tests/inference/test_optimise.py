import numpy as np
import pytest

from fieldlife.inference.optimise import EDGE, maximise
from fieldlife.inference.scan import scan
from fieldlife.likelihood.survey import curvature_adjustment


def test_maximum_and_covariance_of_a_normal():
    covariance, mean = np.array([[4.0, 0.019], [0.019, 1e-4]]), np.array([7.0, -2.0])
    precision = np.linalg.inv(covariance)
    found = maximise(
        lambda x: (-(x - mean) @ precision @ (x - mean) / 2, precision @ (mean - x)), np.zeros(2), [(), ()]
    )
    np.testing.assert_allclose(found.point, mean)
    np.testing.assert_allclose(found.covariance(), covariance, rtol=1e-6)
    assert found.runaway is None


def test_a_surface_that_levels_off_is_an_edge_only_where_that_is_allowed():
    def objective(x):
        return -((x[0] - 1) ** 2) - np.exp(x[1]), np.array([2 * (1 - x[0]), -np.exp(x[1])])

    assert maximise(objective, np.zeros(2), [(), ()]).runaway == 1
    found = maximise(objective, np.zeros(2), [(), (-1,)])
    assert (found.runaway, found.point[1]) == (None, -EDGE)


def test_the_scan_finds_the_highest_of_many_peaks():
    def objective(x):
        value = -((x[0] - x[1]) ** 2) + np.cos(12 * x[1]) - (x[1] - np.pi) ** 2 / 4
        return value, np.array([2 * (x[1] - x[0]), 0.0])

    best = scan(objective, np.zeros(2), [(), ()], 1, np.linspace(-6, 6, 200)).best
    assert best.point == pytest.approx([np.pi, np.pi], abs=1e-4)


def test_the_adjustment_gives_the_sandwich_in_any_order():
    rng = np.random.default_rng(1)
    information, noise = (root @ root.T for root in (rng.normal(size=(4, 6)), rng.normal(size=(4, 2))))
    matrix, inverse = curvature_adjustment(information, noise), np.linalg.inv(information)
    np.testing.assert_allclose(matrix.T @ information @ matrix, np.linalg.inv(inverse + inverse @ noise @ inverse))
    np.testing.assert_allclose(curvature_adjustment(information[::-1, ::-1], noise[::-1, ::-1]), matrix[::-1, ::-1])
