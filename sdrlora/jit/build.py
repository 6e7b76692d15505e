"""Compile every kernel into one object file. Run as a program, it prints that for cache.py.

Numba turns each function into LLVM's own code. It is asked not to optimise, since it would do so
again for every caller: all is linked first, and optimised once.
"""

import ast
import inspect
import json
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

os.environ.update(NUMBA_OPT="0", NUMBA_DISABLE_JIT="0", NUMBA_DEBUGINFO="0")
os.environ.pop("NUMBA_BOUNDSCHECK", None)

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np import arrayobj, numpy_support

from sdrlora import jit
from sdrlora.jit import cache, marks, vectors
from sdrlora.jit.calls import add_entry

_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_CHECKED = {"boundscheck": True, "fastmath": {"contract"}}
_UNCHECKED = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}}  # infinities and NaN still count


def _raise_unless(context: Any, builder: ir.IRBuilder, condition: ir.Value) -> None:
    with builder.if_then(builder.not_(condition), likely=False):
        context.call_conv.return_user_exc(builder, ValueError)


@intrinsic
def _require(_: object, condition: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> Any:
        _raise_unless(context, builder, context.is_true(builder, signature.args[0], values[0]))
        return context.get_dummy_value()

    return types.none(condition), emit


@intrinsic(prefer_literal=True)
def _local(_: object, count: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.instance_type, 1, "C")

    def emit(context: Any, builder: ir.IRBuilder, *_: object) -> Any:
        item, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
        data = cgutils.alloca_once(builder, item, size=count.literal_value)
        length, step = (
            cgutils.intp_t(n) for n in (count.literal_value, context.get_abi_sizeof(item))
        )
        return arrayobj.populate_array(array, data, [length], [step], step, None)._getvalue()

    return kind(count, dtype), emit


class Compiler:
    def __init__(self, target: cache.Target) -> None:
        self._target, self._module = target, ir.Module("sdrlora")
        self._kernels: dict[str, Any] = {}
        self._traced: dict[object, tuple[ir.Function, Any]] = {}
        vectors.choose_width(_vector_bytes(target), target.triple)

    def marked(self, mark: str, function: Callable[..., Any]) -> object:
        """What stands for a marked function in this process."""
        if mark == "unrolled":
            return self._unrolled(function)
        if ":=" in inspect.getsource(function):
            raise SyntaxError(f"{function.__name__} has a `:=`, which Numba can compile wrongly")
        checks = _UNCHECKED if mark == "unchecked" else _CHECKED
        dispatcher = numba.jit(nopython=True, **_OPTIONS, **checks)(function)
        if mark == "kernel":
            self._kernels[marks.name_of(function)] = dispatcher
        return dispatcher

    def _unrolled(self, function: Callable[..., Any]) -> object:
        """Numba sees only a call to it. Its code is made here, once for each set of types."""

        def typed(_: object, *kinds: Any) -> Any:
            dtypes = tuple(numpy_support.as_dtype(getattr(kind, "dtype", kind)) for kind in kinds)
            shape = tuple(zip(dtypes, (isinstance(k, types.Array) for k in kinds), strict=True))
            if any(isinstance(k, types.Array) and k.layout != "C" for k in kinds):
                return None
            if (function, shape) not in self._traced:
                name = f"{function.__name__}.{len(self._traced)}"
                self._traced[function, shape] = vectors.trace(self._module, name, function, shape)
                llvm.add_symbol(name, 1)  # Numba links its own copy, which never runs
            code, dtype = self._traced[function, shape]
            returned = types.none if dtype is None else numpy_support.from_dtype(dtype)

            def emit(context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]) -> Any:
                result = cgutils.alloca_once(builder, context.get_value_type(returned))
                flat = [builder.bitcast(result, cgutils.voidptr_t)]
                for kind, value in zip(
                    kinds, cgutils.unpack_tuple(builder, values[0]), strict=True
                ):
                    if isinstance(kind, types.Array):
                        array = context.make_array(kind)(context, builder, value)
                        flat += builder.bitcast(array.data, cgutils.voidptr_t), array.nitems
                    else:
                        flat.append(value)
                callee = cgutils.get_or_insert_function(builder.module, code.ftype, code.name)
                _raise_unless(context, builder, builder.call(callee, flat))
                return builder.load(result)

            return returned(types.StarArgTuple.from_types(kinds)), emit

        return intrinsic(typed)

    def optimised(self) -> llvm.ModuleRef:
        parts = [add_entry(self._module, name, kernel) for name, kernel in self._kernels.items()]
        machine, whole = self._target.machine(), llvm.parse_assembly(str(self._module))
        whole.triple, whole.data_layout = self._target.triple, str(machine.target_data)
        for code in parts:
            part = llvm.parse_assembly(code)
            part.triple, part.data_layout = whole.triple, whole.data_layout
            for function in part.functions:  # several kernels bring the same parts along
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "weak_odr"
            whole.link_in(part)
        for symbol in (*whole.functions, *whole.global_variables):
            if not symbol.is_declaration and symbol.name not in self._kernels:
                symbol.linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = options.slp_vectorization = True
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(whole, passes)
        return whole


def _vector_bytes(target: cache.Target) -> int:
    """The widest vector that the processor adds at once, read from the code that LLVM makes."""
    add = "define T @f(T %x) { %y = fadd T %x, %x ret T %y }".replace("T", "<16 x float>")
    code = target.machine().emit_assembly(llvm.parse_assembly(add))
    return 64 if "zmm" in code else 32 if "ymm" in code else 16


def _imported_by(path: Path) -> list[Path]:
    """The package's own files that a file imports at its top level."""
    nodes = (node for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.ImportFrom))
    names = [
        f"{node.module}.{end}" for node in nodes for end in ("", *(a.name for a in node.names))
    ]
    stems = [cache.PACKAGE.parent.joinpath(*name.split(".")) for name in names]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_relative_to(cache.PACKAGE) and file.is_file()]


def build(target: cache.Target) -> tuple[list[str], llvm.ModuleRef]:
    """The sources on which the code depends, and the code."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    compiler = Compiler(target)
    cache.compiler = compiler.marked
    jit.require, jit.local = _require, _local  # before any kernel's file imports them
    sources = [
        path for path in sorted(cache.PACKAGE.rglob("*.py")) if b"\n@kernel" in path.read_bytes()
    ]
    for path in sources:
        import_module(".".join(path.relative_to(cache.PACKAGE.parent).with_suffix("").parts))
    sources += (cache.PACKAGE / "jit").glob("*.py")
    for path in sources:  # which grows meanwhile
        sources += [file for file in _imported_by(path) if file not in sources]
    return sorted({str(path.relative_to(cache.PACKAGE)) for path in sources}), compiler.optimised()


if __name__ == "__main__":
    chosen = cache.Target(*sys.argv[1:]) if sys.argv[1:] else cache.host()
    names, module = build(chosen)
    if not sys.stdout.isatty():
        sys.stdout.buffer.write(
            json.dumps(names).encode() + b"\n" + chosen.machine().emit_object(module)
        )
