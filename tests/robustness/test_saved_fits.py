"""A saved fit opens as it was saved or not at all, and a failed save leaves the old file whole."""

import errno
import json
import os
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from robustness.builders import build, fleet, hard

import fieldlife as fl

pytestmark = pytest.mark.filterwarnings("ignore::fieldlife.FitWarning")


@pytest.fixture(scope="module")
def fit():
    return build("Lifetime", fleet()).sample(draws=50, chains=2, random_seed=1)


@pytest.fixture(scope="module")
def content(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit.save(path)
    return path.read_bytes()


@pytest.fixture
def path(content, tmp_path):
    (tmp_path / "fit.nc").write_bytes(content)
    return tmp_path / "fit.nc"


def assert_same(loaded, fit):
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert (loaded.loglik, loaded.diagnose(), repr(loaded.model)) == (
        fit.loglik,
        fit.diagnose(),
        repr(fit.model),
    )


@pytest.mark.parametrize(
    ("name", "file", "settings"),
    [("Lifetime", "uncentred", {"covariates": ["build"]}), ("UnderReporting", "ties", {"reporting": None})],
    ids=["an infinite scale", "a boundary"],
)
def test_a_fit_of_hard_data_comes_back(name, file, settings, tmp_path):
    fit = build(name, hard(file), **settings).mle()
    fit.save(tmp_path / "fit.nc")
    assert_same(fl.load(tmp_path / "fit.nc"), fit)


def test_a_truncated_file(content, path):
    for length in [0, 3, 8, *np.linspace(100, len(content) - 1, 12).astype(int)]:
        path.write_bytes(content[:length])
        with pytest.raises(fl.DataError, match=r"fit\.nc is (truncated|not a saved fit)"):
            fl.load(path)


@pytest.mark.parametrize("seed", range(25))
def test_a_flipped_bit_is_noticed_or_harmless(fit, content, path, seed):
    rng, damaged = np.random.default_rng(seed), bytearray(content)
    damaged[rng.choice(np.flatnonzero(damaged))] ^= 1 << rng.integers(8)
    path.write_bytes(damaged)
    try:
        loaded = fl.load(path)
    except fl.DataError as error:
        assert "fit.nc" in str(error)
    else:
        assert_same(loaded, fit)


def write_plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["weights"] = np.eye(3)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: fleet().to_csv(path),
        lambda path: path.write_bytes(pickle.dumps(fleet())),
        lambda path: xr.Dataset({"rain": ("day", [1.0, 2.0])}).to_netcdf(path, engine="h5netcdf"),
        lambda path: xr.Dataset({"rain": ("day", [1.0, 2.0])}).to_netcdf(path, engine="scipy"),
        write_plain_hdf5,
    ],
    ids=["csv", "pickle", "netCDF 4", "netCDF 3", "HDF5"],
)
def test_a_foreign_file(write, path):
    write(path)
    with pytest.raises(fl.DataError, match=r"fit\.nc.*not a saved fit.*Fit\.save"):
        fl.load(path)


def test_draws_saved_by_arviz_are_not_a_fit(fit, path):
    fit.idata.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(fl.DataError, match="not a saved fit"):
        fl.load(path)


@pytest.mark.parametrize(("version", "message"), [(3, "newer fieldlife.*Upgrade"), ("one", "damaged")])
def test_another_format(path, version, message):
    with h5py.File(path, "r+") as file:
        file.attrs["fieldlife_format"] = version
    with pytest.raises(fl.DataError, match=message):
        fl.load(path)


def edit_record(file):
    record = json.loads(file.attrs["fieldlife_record"])
    record["settings"]["dist"] = "loglogistic"
    file.attrs["fieldlife_record"] = json.dumps(record)


def edit_draws(file):
    file["fieldlife_draws/sigma"][0, 7] *= 2


@pytest.mark.parametrize(
    "edit",
    [
        edit_record,
        edit_draws,
        lambda file: file.attrs.pop("fieldlife_record"),
        lambda file: file.pop("fieldlife_data"),
        lambda file: file.move("fieldlife_draws/sigma", "fieldlife_draws/sigmb"),
    ],
    ids=["record", "draws", "no record", "no data", "renamed array"],
)
def test_an_edited_file(path, edit):
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(fl.DataError, match="damaged"):
        fl.load(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises((FileNotFoundError, fl.DataError), match="absent.nc"):
        fl.load(tmp_path / "absent.nc")


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr)
def test_a_failed_save_leaves_the_old_file_and_nothing_else(content, path, monkeypatch, step, fault):
    newer = build("Lifetime", hard("ties")).mle()

    def fail(*_):
        raise fault

    with monkeypatch.context() as patch, pytest.raises(type(fault)) as raised:
        patch.setattr(os, step, fail)
        newer.save(path)
    assert not isinstance(fault, OSError) or (raised.value.errno, raised.value.filename) == (
        fault.errno,
        str(path),
    )
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == content
