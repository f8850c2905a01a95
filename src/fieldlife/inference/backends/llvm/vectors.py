"""Let loops over rows call glibc's four-at-a-time exp and log, on machines that have them."""

import ctypes
import re
from functools import cache

import llvmlite.binding as llvm

_FUNCTIONS = ("exp", "expm1", "log", "log1p")
_FEATURES = ("avx2", "fma")
_VECTOR = "<4 x double>"


@cache
def available() -> tuple[str, ...]:
    """The functions that have a vector form here. Their symbols are made known to the linker."""
    try:
        library, host = ctypes.CDLL("libmvec.so.1"), llvm.get_host_cpu_features()
    except (OSError, RuntimeError):
        return ()
    found = [name for name in _FUNCTIONS if all(map(host.get, _FEATURES)) and hasattr(library, _symbol(name))]
    for name in found:
        llvm.add_symbol(_symbol(name), ctypes.cast(getattr(library, _symbol(name)), ctypes.c_void_p).value)
    return tuple(found)


def features() -> str:
    """The processor features that compiled code may use beyond the baseline."""
    return ",".join(f"+{feature}" for feature in _FEATURES) if available() else ""


def with_vector_forms(source: str) -> str:
    """LLVM source whose calls name their vector forms, which llvmlite's builder has no way to write."""
    for name in available():
        variant = f'"vector-function-abi-variant"="_ZGV_LLVM_N4v_{name}({_symbol(name)})"'
        source = re.sub(rf'(= call double @"{name}"\(.*\))', rf"\1 {variant}", source)
        source += f"\ndeclare {_VECTOR} @{_symbol(name)}({_VECTOR}) nounwind readnone"
    if kept := [f"ptr @{_symbol(name)}" for name in available()]:
        listed = f"[{len(kept)} x ptr] [{', '.join(kept)}]"
        source += f'\n@llvm.compiler.used = appending global {listed}, section "llvm.metadata"'
    return source


def _symbol(name: str) -> str:
    return f"_ZGVdN4v_{name}"
