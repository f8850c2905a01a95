"""Where the tests find their data."""

import os
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parent / "samples"


def real(name):
    """Path of a published data set that the project may not redistribute."""
    folder = os.environ.get("FIELDLIFE_REFERENCE_DATA")
    if not folder:
        pytest.skip("FIELDLIFE_REFERENCE_DATA does not name the folder of published data sets")
    return Path(folder) / name
