"""The LLVM back end computes what NumPy does, or refuses."""

import logging

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import optimize, special

from fieldlife.inference import backends
from fieldlife.inference.backends.llvm import compilation, disk_cache
from fieldlife.inference.backends.llvm.density import Density
from fieldlife.maths import ops

FIRST, SECOND = np.array([0]), np.array([1])


def formula(point, data):
    """Uses a quadrature inside a row, look-ups in vectors and matrices, a product and every special function."""
    a, b = ops.take(point, FIRST), ops.take(point, SECOND)
    inner = ops.sum_over(lambda node: ops.softplus(a * data["edges"] + node * b), data["nodes"])
    by_row = ops.take(inner, data["first"]) * ops.log_ndtr(b * data["y"]) + ops.log1p_ratio(ops.exp(a * data["y"]))
    grid = ops.matmul(ops.take(point, data["places"]), data["x"])
    scalars = ops.ndtri(ops.expit(a)) * data["k"] + ops.log1mexp(-ops.exp(b)) + ops.minimum(a, b)
    return by_row.sum() + scalars.sum() + ops.expit(ops.take(grid, data["rows"])).sum()


@pytest.mark.parametrize("rows", [1, 2, 37])
@pytest.mark.parametrize("causes", [1, 3])
def test_compiled_value_and_gradient_match_numpy(rows, causes):
    rng = np.random.default_rng(rows)
    data = {"edges": rng.normal(size=4), "nodes": rng.normal(size=3), "y": 9 * rng.normal(size=rows)}
    data |= {"first": rng.integers(4, size=rows), "k": rng.normal(), "rows": rng.integers(5, size=rows)}
    data |= {"places": rng.integers(6, size=(causes, 2)), "x": rng.normal(size=(2, 5))}
    point = np.array([0.3, -0.8, 0.1, 0.5, -0.2, 1.1])
    value, gradient = Density(formula, data, 6)(point)
    assert value == pytest.approx(formula(point, data), rel=1e-12)
    np.testing.assert_allclose(gradient, optimize.approx_fprime(point, formula, 1e-7, data), rtol=1e-5, atol=1e-5)


def test_the_normal_tail_keeps_its_digits():
    density = Density(lambda point, data: ops.log_ndtr(point).sum(), (), 1)
    for x in (-300.0, -20.0, 0.0, 8.0, 30.0):
        value, gradient = density(np.array([x]))
        assert value == pytest.approx(special.log_ndtr(x), rel=1e-12, abs=0)
        assert gradient[0] == pytest.approx(
            np.exp(-x * x / 2 - special.log_ndtr(x)) / np.sqrt(2 * np.pi), rel=1e-8, abs=0
        )


def test_a_point_outside_the_domain_is_rejected():
    assert Density(lambda point, data: ops.log(point).sum(), (), 1)(np.array([-1.0]))[0] == -np.inf


POINT, WEIGHTS = np.array([0.5, 1.7, -2.2]), np.array([2.5, -1.0, 0.25])
BEYOND_THE_COMPILER = {
    "an integer cast": (lambda x, w: (x * w.astype("int64")).sum(), WEIGHTS, 2 * 0.5 - 1.7),
    "set_subtensor": (lambda x, at: pt.set_subtensor(x[at], 7.0).sum(), np.array([0, 2]), 15.7),
    "an outer product": (
        lambda x, w: pt.exp(x[:, None] * (x * w)).sum(),
        WEIGHTS,
        np.exp(np.outer(POINT, POINT * WEIGHTS)).sum(),
    ),
    "a negative index": (lambda x, at: x[at].sum(), np.array([-1, 1]), -0.5),
    "a running sum": (lambda x, w: (x.cumsum() * w).sum(), WEIGHTS, POINT.cumsum() @ WEIGHTS),
    "a special function": (lambda x, w: pt.i0(x).sum(), WEIGHTS, special.i0(POINT).sum()),
}


@pytest.mark.parametrize("name", BEYOND_THE_COMPILER)
def test_what_it_cannot_do_exactly_is_refused_and_goes_to_pymc(name, monkeypatch, caplog):
    formula, data, expected = BEYOND_THE_COMPILER[name]
    with pytest.raises(NotImplementedError):
        Density(formula, data, 3)
    monkeypatch.delenv("FIELDLIFE_BACKEND", raising=False)
    for _ in range(2):
        assert backends.objective(formula, data, 3)(POINT)[0] == pytest.approx(expected, rel=1e-12)
    assert sum("using PyMC's back end" in line for line in caplog.messages) == 1


@pytest.mark.parametrize(
    ("formula", "data"),
    [(lambda x, at: x[at].sum(), np.array([0, 3])), (lambda x, w: (x * w).sum(), np.ones(4))],
    ids=["index out of range", "unequal lengths"],
)
def test_data_that_would_make_the_code_stray_are_refused(formula, data):
    with pytest.raises(NotImplementedError):
        Density(formula, data, 3)


def test_single_precision_elsewhere_does_not_reach_the_code():
    with pytensor.config.change_flags(floatX="float32"):
        assert Density(lambda x, data: (x * 0.1).sum(), (), 1)(np.array([1.0]))[0] == 0.1


@pytest.fixture
def compilations(tmp_path, monkeypatch, caplog):
    """Builds a density as a new process would, and returns how many compilations there have been."""
    monkeypatch.setenv("FIELDLIFE_CACHE", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, "fieldlife")

    def build(power=2):
        monkeypatch.setattr(compilation, "_KERNELS", {})
        assert Density(lambda point, data: (point**power).sum(), (), 1)(np.array([3.0]))[0] == 3**power
        return len(caplog.records)

    return build


def test_the_disk_cache_is_reused_until_damaged_or_outdated(compilations, tmp_path, monkeypatch):
    assert (compilations(), compilations()) == (1, 1)
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert (compilations(), compilations()) == (2, 2)
    monkeypatch.setattr(disk_cache, "fingerprint", lambda: ("a later release",))
    assert compilations() == 3


def test_edited_code_outside_the_package_is_compiled_again(compilations):
    assert (compilations(power=2), compilations(power=3), compilations(power=2)) == (1, 2, 2)


def test_a_cache_that_cannot_be_written_costs_only_time(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert (compilations(), compilations()) == (1, 2)
