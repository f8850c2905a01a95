import logging

import numpy as np
import pytest
from scipy import optimize, special

from fieldlife import ops
from fieldlife.inference import compilation
from fieldlife.inference.density import Density


def formula(point, d):
    """Uses a quadrature inside a row, a look-up across blocks, and every special function."""
    a, b = point
    inner = ops.sum_over(lambda node: ops.softplus(a * d["edges.x"] + node * b), d["nodes.at"])
    picked = ops.take(inner, d["rows.first"]) * ops.log_ndtr(b * d["rows.y"]) + ops.log1p_ratio(
        ops.exp(a * d["rows.y"])
    )
    return picked.sum() + ops.ndtri(ops.expit(a)) * d["k"] + ops.log1mexp(-ops.exp(b)) + ops.minimum(a, b)


def data(rng, rows):
    columns = {
        "edges.x": rng.normal(size=4),
        "nodes.at": rng.normal(size=3),
        "rows.y": 9 * rng.normal(size=rows),
    }
    return {**columns, "rows.first": rng.integers(4, size=rows), "k": rng.normal()}


@pytest.mark.parametrize("rows", [0, 1, 37])
def test_compiled_value_and_gradient_match_numpy(rows):
    d, point = data(np.random.default_rng(rows), rows), np.array([0.3, -0.8])
    value, gradient = Density("formula", formula, 2, d)(point)
    assert value == pytest.approx(formula(point, d), rel=1e-12)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(point, formula, 1e-7, d), rtol=1e-5)


def test_the_normal_tail_keeps_its_digits():
    density = Density("tail", lambda point, d: ops.log_ndtr(point[0]), 1, {})
    for x in (-300.0, -20.0, 0.0, 8.0, 30.0):
        value, gradient = density(np.array([x]))
        assert value == pytest.approx(special.log_ndtr(x), rel=1e-12, abs=0)
        assert gradient[0] == pytest.approx(
            np.exp(-x * x / 2 - special.log_ndtr(x)) / np.sqrt(2 * np.pi), rel=1e-8, abs=0
        )


def test_a_point_outside_the_domain_is_rejected():
    assert Density("log", lambda point, d: ops.log(point[0]), 1, {})(np.array([-1.0]))[0] == -np.inf


@pytest.fixture
def compilations(tmp_path, monkeypatch, caplog):
    """Builds a density as a new process would, and returns how many compilations there have been."""
    monkeypatch.setenv("FIELDLIFE_CACHE", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, "fieldlife")

    def build():
        monkeypatch.setattr(compilation, "_KERNELS", {})
        assert Density("square", lambda point, d: point[0] * point[0], 1, {})(np.array([3.0]))[0] == 9
        return len(caplog.records)

    return build


def test_the_disk_cache_is_reused_until_damaged_or_outdated(compilations, tmp_path, monkeypatch):
    assert (compilations(), compilations()) == (1, 1)
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert (compilations(), compilations()) == (2, 2)
    monkeypatch.setattr(compilation, "_fingerprint", lambda: ("a later release",))
    assert compilations() == 3


def test_a_cache_that_cannot_be_written_costs_only_time(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert (compilations(), compilations()) == (1, 2)
