import warnings

import pytest

import fieldlife as fl


@pytest.fixture(autouse=True)
def _numerical_warnings_are_faults():
    """Our own warnings are read from diagnose(). One from NumPy would reach the user unexplained."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", fl.FitWarning)
        yield
