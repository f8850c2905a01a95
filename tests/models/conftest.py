"""Every test of a model runs on both back ends."""

import os

import pytest


@pytest.fixture(autouse=True)
def _on_both_back_ends(backend, request):
    slow = request.node.get_closest_marker("slow_on_pymc") and os.environ["FIELDLIFE_BACKEND"] == "pymc"
    if slow and not os.environ.get("FIELDLIFE_TEST_EVERYTHING"):
        pytest.skip("PyMC's back end compiles for half a minute. FIELDLIFE_TEST_EVERYTHING=1 runs this too.")
