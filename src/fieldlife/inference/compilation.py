"""Turn a model structure into machine code once, and keep it for this process and the next."""

import ctypes
import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import platformdirs
from scipy.special import cython_special

from fieldlife import __version__
from fieldlife.inference import vectors
from fieldlife.inference.codegen import Graph, Layout, write_module
from fieldlife.inference.instructions import SCIPY_FUNCTIONS, scipy_symbol
from fieldlife.inference.stacks import is_interactive

_LOG = logging.getLogger("fieldlife")
_LOCK = threading.Lock()
_DIGEST_SIZE = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Kernel:
    engine: Any
    """Owns the memory that the addresses point into."""
    density: int
    record: int


_KERNELS: dict[Hashable, Kernel] = {}


def kernel(structure: Hashable, graph: Graph, layout: Layout) -> Kernel:
    """The compiled ``graph``. Whatever shapes the graph, other than the layout, must be in ``structure``."""
    key = (structure, layout)
    with _LOCK:
        if key not in _KERNELS:
            _initialise()
            path = _folder() / hashlib.sha256(repr((key, _fingerprint())).encode()).hexdigest()
            code = _read(path)
            if code is None:
                code = _compile(graph, layout)
                _write(path, code)
            _KERNELS[key] = _link(code)
        return _KERNELS[key]


def _compile(graph: Graph, layout: Layout) -> bytes:
    message = "Compiling a new model structure. Later fits of this kind will reuse it."
    _LOG.info(message)
    if is_interactive():
        print(message, file=sys.stderr)
    machine = _machine()
    module = llvm.parse_assembly(vectors.with_vector_forms(write_module(graph, layout)))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.loop_interleaving, options.loop_unrolling = True, False, False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _link(code: bytes) -> Kernel:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Kernel(engine, engine.get_function_address("density"), engine.get_function_address("record"))


def _machine() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if "x86" in target.name else "default"
    return target.create_target_machine(features=vectors.features(), reloc=relocation, jit=True)


@cache
def _initialise() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    signature = b"double (double, int __pyx_skip_dispatch)"
    is_valid = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    exported = cython_special.__pyx_capi__
    for name in SCIPY_FUNCTIONS.values():
        # Cython exports one variant per argument type, under numbered names.
        variants = (exported.get(prefix + name) for prefix in ("", "__pyx_fuse_0", "__pyx_fuse_1"))
        capsule = next(each for each in variants if is_valid(("PyCapsule_IsValid", ctypes.pythonapi))(each, signature))
        llvm.add_symbol(scipy_symbol(name), pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature))


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


# Taken on import, so that it describes the code that is running even if the files change later.
_SOURCE = _source_digest()


@cache
def _fingerprint() -> tuple[str, ...]:
    """Everything that the machine code depends on, so that no upgrade or edit can meet stale code."""
    libraries = map(version, ("llvmlite", "pytensor", "pymc"))
    return __version__, _SOURCE, llvm.get_process_triple(), *vectors.available(), *libraries


def _folder() -> Path:
    return Path(os.environ.get("FIELDLIFE_CACHE") or platformdirs.user_cache_dir("fieldlife"))


def _read(path: Path) -> bytes | None:
    """The cached code, unless it is missing, damaged or another user's."""
    with suppress(OSError), path.open("rb") as file:
        if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
            return None
        digest, code = file.read(_DIGEST_SIZE), file.read()
        if hashlib.sha256(code).digest() == digest:
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    # The cache only saves time, so a folder that cannot be written is no error.
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
