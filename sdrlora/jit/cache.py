"""Load the kernels' object code from the cache, or have it built first.

Importing Numba takes most of a second, and llvmlite alone can load what Numba made. So the compiler
runs in a process of its own, and only when the sources, the versions or the processor are new.
"""

import ctypes
import json
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrlora.errors import SdrLoraError
from sdrlora.folders import cache_folders, is_ours

PACKAGE = Path(__file__).parent.parent
PYTHON_API = [
    "PyBool_FromLong",
    "PyComplex_FromDoubles",
    "PyComplex_ImagAsDouble",
    "PyComplex_RealAsDouble",
    "PyErr_Occurred",
    "PyErr_SetString",
    "PyEval_RestoreThread",
    "PyEval_SaveThread",
    "PyExc_ValueError",
    "PyFloat_AsDouble",
    "PyFloat_FromDouble",
    "PyLong_AsLongLong",
    "PyLong_FromLongLong",
    "PyMem_RawFree",
    "PyMem_RawMalloc",
    "PyObject_IsTrue",
    "PyTuple_GetItem",
    "PyTuple_New",
    "PyTuple_SetItem",
    "PyTuple_Size",
    "PyType_IsSubtype",
    "Py_IncRef",
    "_Py_NoneStruct",
]
_FASTCALL = 0x80  # METH_FASTCALL
_KEPT_BUILDS = 4  # in a folder, of under 1 MB each: for other installs, processors and versions

compiler: Callable[[Any, Callable[..., Any]], object] | None = None  # set by build.py
kernels: dict[str, Any] = {}  # the stand-ins that marks.py has made, by name
_engine: Any = None
_methods: list[object] = []  # kept alive, since Python's function objects point to them
_loading = threading.Lock()


class Target(NamedTuple):
    """A processor, in LLVM's words."""

    triple: str
    cpu: str
    features: str

    def machine(self) -> Any:
        import llvmlite.binding as llvm

        reloc = "static" if self.triple.startswith("x86") else "default"
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.cpu, self.features, 3, reloc, jit=True)


def host() -> Target:
    """SDRLORA_CPU names another processor that this one can stand in for, like "haswell"."""
    import llvmlite.binding as llvm

    if cpu := os.environ.get("SDRLORA_CPU"):
        return Target(llvm.get_process_triple(), cpu, "")
    features = llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def load() -> None:
    """Make the kernels ready, which the first time takes a while. Their first call does so too."""
    global _engine
    with _loading:
        if _engine is None:
            _engine = _engine_for(object_code())


def bind(name: str) -> Callable[..., object]:
    """Point a kernel's Python wrapper at its compiled code, and return that function."""
    load()
    if not (address := _engine.get_function_address(name)):
        raise SdrLoraError(f"{name} was not compiled; delete sdrlora's cache and try again")
    _methods.append(method := _Method(name.encode(), address, _FASTCALL, None))
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    function = make(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.byref(method), np.ndarray, None)
    kernels[name].__setstate__((function, (), None, vars(kernels[name])))
    return partial(function)


class _Method(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def _engine_for(code: bytes) -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in PYTHON_API:
        llvm.add_symbol(name, ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, name)))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host().machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def object_code() -> bytes:
    """The cached code, built if need be. With no cache folder, each process builds its own."""
    key = _key()
    for folder in cache_folders():
        path = folder / f"kernels-{zlib.crc32(key.encode()):08x}.bin"
        if code := _read(path, key):
            return code
        from filelock import FileLock

        with suppress(OSError), FileLock(folder / "kernels.lock"):
            return _read(path, key) or _built_into(path, key)
    return _build("with no folder to keep them in")[1]


def _key() -> str:
    import llvmlite

    numba = find_spec("numba")
    if numba is None or numba.origin is None:
        raise SdrLoraError("Numba is missing; install sdrlora again")
    version = zlib.crc32(Path(numba.origin).with_name("_version.py").read_bytes())
    return repr((str(PACKAGE), sys.version, np.__version__, llvmlite.__version__, version, host()))


def _checksum(key: str, sources: Iterable[bytes], code: bytes) -> int:
    total = zlib.crc32(code, zlib.crc32(key.encode()))
    for source in sources:
        total = zlib.crc32(source, total)
    return total


def _read(path: Path, key: str) -> bytes | None:
    """A line of JSON with the names of the sources and a checksum, and then the code."""
    with suppress(OSError, ValueError, TypeError):
        if is_ours(path):
            line, code = path.read_bytes().split(b"\n", 1)
            names, checksum = json.loads(line)
            if checksum == _checksum(key, ((PACKAGE / name).read_bytes() for name in names), code):
                return code
    return None


def _built_into(path: Path, key: str) -> bytes:
    """Build and cache the code. A half-written file fails its checksum, so readers wait."""
    path.unlink(missing_ok=True)
    path.touch(0o644, exist_ok=False)  # an unwritable folder fails here, before the build
    # Read before building, so that an edit during the build invalidates the result.
    sources = {file: file.read_bytes() for file in PACKAGE.rglob("*.py") if file.is_file()}
    names, code = _build(f"for {path.parent}")
    checksum = _checksum(key, (sources.get(PACKAGE / name, b"") for name in names), code)
    with suppress(OSError):
        path.write_bytes(json.dumps([names, checksum]).encode() + b"\n" + code)
        for old in sorted(path.parent.glob("kernels-*.bin"), key=os.path.getmtime)[:-_KEPT_BUILDS]:
            old.unlink()
    return code


def _build(where: str) -> tuple[list[str], bytes]:
    import subprocess

    with suppress(OSError):
        print(f"sdrlora: compiling its inner loops, once, {where}", file=sys.stderr, flush=True)
    command = [sys.executable, "-P", "-m", "sdrlora.jit.build", *host()]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *sys.path])}
    run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if run.returncode:
        lines = run.stderr.decode(errors="replace").strip().splitlines() or ["it was stopped"]
        raise SdrLoraError(
            f"compiling failed ({lines[-1]}); for the cause, run {' '.join(command[:4])}"
        )
    line, code = run.stdout.split(b"\n", 1)
    return json.loads(line), code
