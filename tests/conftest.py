"""Settings for the whole run, the source's doctests included."""

import contextlib
import os
import sys
import tempfile

import pytest

os.environ["MPLBACKEND"] = "Agg"
# Left to itself, a graph that our compiler refuses would go to PyMC's back end, and no test would notice.
os.environ.setdefault("FIELDLIFE_BACKEND", "llvm")


@pytest.fixture(params=["llvm", "pymc"])
def backend(request, monkeypatch):
    monkeypatch.setenv("FIELDLIFE_BACKEND", request.param)


class Isolation:
    """A plugin, because the fixtures of this file would not reach the doctests under src/."""

    @pytest.fixture(autouse=True)
    def _doctests_write_to_a_temporary_folder(self, request):
        if isinstance(request.node, pytest.DoctestItem):
            with contextlib.chdir(request.getfixturevalue("tmp_path")):
                yield
        else:
            yield

    @pytest.fixture(autouse=True)
    def _figures_are_closed(self):
        yield
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


def pytest_configure(config):
    config.pluginmanager.register(Isolation())
    # Workers inherit the variable, so a run compiles each model once and leaves the user's cache alone.
    if "FIELDLIFE_CACHE" not in os.environ:
        cache = tempfile.TemporaryDirectory(prefix="fieldlife-cache-", ignore_cleanup_errors=True)
        config.add_cleanup(cache.cleanup)
        os.environ["FIELDLIFE_CACHE"] = cache.name
