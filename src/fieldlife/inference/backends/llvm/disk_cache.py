"""Machine code kept on disk between processes, under a name that no upgrade or edit can leave stale."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import platformdirs

from fieldlife.inference.backends.llvm import vectors

_DIGEST_SIZE = hashlib.sha256().digest_size


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[3].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


# Taken on import, so that it describes the code that is running even if the files change later.
_SOURCE = _source_digest()


def name_in_package(structure: Any) -> str | None:
    """A name for a structure whose classes and functions are all the package's own, and None for any other."""
    if isinstance(structure, tuple):
        parts = [name_in_package(each) for each in structure]
        return None if None in parts else f"({','.join(map(str, parts))})"
    if isinstance(structure, type | FunctionType) and structure.__module__.startswith("fieldlife."):
        line = structure.__code__.co_firstlineno if isinstance(structure, FunctionType) else ""
        return f"{structure.__module__}.{structure.__qualname__}:{line}"
    return repr(structure) if isinstance(structure, str | int | None) else None


@cache
def fingerprint() -> tuple[str, ...]:
    """Everything besides the structure that the machine code depends on."""
    return _SOURCE, llvm.get_process_triple(), *vectors.available(), *map(version, ("llvmlite", "pytensor", "pymc"))


def _path(name: str) -> Path:
    folder = Path(os.environ.get("FIELDLIFE_CACHE") or platformdirs.user_cache_dir("fieldlife"))
    return folder / hashlib.sha256(repr((name, fingerprint())).encode()).hexdigest()


def read(name: str) -> bytes | None:
    """The cached code, unless it is missing, damaged or another user's."""
    with suppress(OSError), _path(name).open("rb") as file:
        if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
            return None
        digest, code = file.read(_DIGEST_SIZE), file.read()
        if hashlib.sha256(code).digest() == digest:
            return code
    return None


def write(name: str, code: bytes) -> None:
    path = _path(name)
    # The cache only saves time, so a folder that cannot be written is no error.
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
