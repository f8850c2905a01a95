"""Where the studies find the real fleets, which the project may not redistribute."""

import os
from pathlib import Path


class NoReferenceData(Exception):
    """The folder of published data sets is not at hand."""


def real(name: str) -> Path:
    folder = os.environ.get("FIELDLIFE_REFERENCE_DATA")
    if not folder or not (path := Path(folder) / "fleets" / name).exists():
        raise NoReferenceData(f"FIELDLIFE_REFERENCE_DATA does not name a folder that has fleets/{name}.")
    return path
