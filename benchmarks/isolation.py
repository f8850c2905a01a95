"""Run a measurement in a process of its own, so that no tool's imports, threads or memory touch another's."""

import os
import pickle
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any


class NotInstalled(Exception):
    """A package that the measurement imports is missing."""


def in_new_process(target: str, *arguments: Any, caches: Path | None = None, quiet: bool = True) -> Any:
    """Call ``"module:function"`` of this package and return its result.

    With `caches`, fieldlife, PyTensor and Numba keep their compiled code in that folder alone.
    """
    environment = dict(os.environ)
    if caches:
        environment |= {
            "FIELDLIFE_CACHE": str(caches / "fieldlife"),
            "NUMBA_CACHE_DIR": str(caches / "numba"),
            "PYTENSOR_FLAGS": f"{os.environ.get('PYTENSOR_FLAGS', '')},base_compiledir={caches / 'pytensor'}",
        }
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "exchange"
        exchange.write_bytes(pickle.dumps((target, arguments)))
        process = subprocess.run(
            [sys.executable, "-m", __name__, str(exchange)],
            cwd=Path(__file__).parents[1],
            env=environment,
            capture_output=quiet,
            text=True,
        )
        if process.returncode:
            raise RuntimeError(f"{target} ended with status {process.returncode}.\n{process.stderr or ''}")
        missing, result = pickle.loads(exchange.read_bytes())
    if missing:
        raise NotInstalled(f"{missing} is not installed")
    return result


def _serve(exchange: Path) -> None:
    target, arguments = pickle.loads(exchange.read_bytes())
    module, function = target.split(":")
    try:
        work = getattr(import_module(f"benchmarks.{module}"), function)
    except ModuleNotFoundError as error:
        if not module.startswith("baselines."):
            raise
        exchange.write_bytes(pickle.dumps((error.name, None)))
    else:
        exchange.write_bytes(pickle.dumps((None, work(*arguments))))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
