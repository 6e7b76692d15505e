"""A kernel's entry point: a CPython function that checks each argument against its annotation.

It reads NumPy's arrays directly, so that a call costs a tenth of one through Numba or ctypes.
"""

import operator
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model
from numba.np import arrayobj, numpy_support

_OBJECT, _INT, _LONG, _DOUBLE = cgutils.voidptr_t, ir.IntType(32), ir.IntType(64), ir.DoubleType()
_BYTE, _VOID = ir.IntType(8), ir.VoidType()
_NUMBERS = {int: types.int64, float: types.float64, complex: types.complex128, bool: types.boolean}
# Offsets in NumPy 2's public structures, after the head that every object has.
_HEAD = object.__basicsize__
_DATA, _NDIM, _SHAPE, _DTYPE, _FLAGS = (_HEAD + at for at in (0, 8, 16, 40, 48))
_KIND, _BYTE_ORDER, _ITEM_SIZE = (_HEAD + at for at in (8, 10, 24))
_NEEDED_FLAGS = 0x501  # contiguous, aligned and writeable


class _VarTuple(types.Type):  # type: ignore[misc]
    """`tuple[T, ...]`, which a kernel can index and take the length of."""

    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"VarTuple({item})")


@register_model(_VarTuple)
class _VarTupleModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VarTuple) -> None:
        super().__init__(
            manager, kind, [("items", types.CPointer(kind.item)), ("count", types.intp)]
        )


@infer_global(len)
@infer_global(operator.getitem)
class _VarTupleTyping(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, _: object) -> Any:
        if not isinstance(several := kinds[0], _VarTuple):
            return None
        return several.item(several, types.intp) if kinds[1:] else types.intp(several)


@lower_builtin(len, _VarTuple)
def _length(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, _VarTuple, types.intp)
def _item(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    (items, count), index = cgutils.unpack_tuple(builder, values[0], 2), values[1]
    with builder.if_then(builder.icmp_unsigned(">=", index, count), likely=False):
        context.call_conv.return_user_exc(builder, IndexError)
    return context.unpack_value(builder, signature.return_type, builder.gep(items, [index]))


def _numba_type(hint: Any) -> types.Type:
    if get_origin(hint) is Annotated:
        array, dimensions = get_args(hint)
        (dtype,) = get_args(get_args(array)[1])
        return types.Array(numpy_support.from_dtype(np.dtype(dtype)), dimensions, "C")
    if get_origin(hint) is tuple:
        return _VarTuple(_numba_type(get_args(hint)[0]))
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)


def add_entry(module: ir.Module, name: str, dispatcher: Any) -> str:
    """Compile a kernel and add its entry point, under its name. Returns the kernel's own code."""
    hints = get_type_hints(dispatcher.py_func, include_extras=True)
    kinds = {
        parameter: _numba_type(hint) for parameter, hint in hints.items() if parameter != "return"
    }
    dispatcher.compile(signature := tuple(kinds.values()))
    result = dispatcher.overloads[signature]
    _Entry(module, name, result.target_context).call(result.fndesc, kinds)
    return str(result.library.get_llvm_str())


class _Entry:
    """A METH_FASTCALL function, whose `self` is the class of NumPy's arrays."""

    def __init__(self, module: ir.Module, name: str, context: Any) -> None:
        shape = ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT.as_pointer(), _LONG])
        function = ir.Function(module, shape, name)
        self._module, self._context, self._name = module, context, name.rpartition(".")[2]
        self._array_class, self._arguments, self._count = function.args
        self._code = ir.IRBuilder(function.append_basic_block())
        self._allocated: list[ir.Value] = []
        self._failure = function.append_basic_block()  # for the argument that is being read

    def call(self, kernel: Any, kinds: dict[str, types.Type]) -> None:
        code, context, values = self._code, self._context, []
        self._check(code.icmp_signed("==", self._count, _LONG(len(kinds))))
        self._raise_on_failure(f"takes {len(kinds)} arguments")
        for index, (name, kind) in enumerate(kinds.items()):
            values.append(self._unboxed(kind, code.load(code.gep(self._arguments, [_LONG(index)]))))
            self._raise_on_failure(f"was given a wrong type or shape as `{name}`")
        thread = self._api(_OBJECT, "PyEval_SaveThread")
        callee = context.declare_function(self._module, kernel)
        status, result = context.call_conv.call_function(
            code, callee, kernel.restype, kernel.argtypes, values
        )
        self._api(_VOID, "PyEval_RestoreThread", thread)
        self._check(code.not_(status.is_error))
        self._raise_on_failure(
            "was given a wrong type or shape: its arrays and indices do not fit together"
        )
        self._leave(self._boxed(kernel.restype, result))
        with code.goto_block(self._failure):
            code.unreachable()

    def _api(self, returned: ir.Type, name: str, *values: ir.Value) -> Any:
        shape = ir.FunctionType(returned, [value.type for value in values])
        return self._code.call(cgutils.get_or_insert_function(self._module, shape, name), values)

    def _symbol(self, name: str) -> Any:
        return self._module.globals.get(name) or ir.GlobalVariable(self._module, _BYTE, name)

    def _field(self, of: ir.Value, offset: int, kind: ir.Type) -> Any:
        code = self._code
        return code.load(code.bitcast(code.gep(of, [_LONG(offset)]), kind.as_pointer()))

    def _check(self, condition: ir.Value) -> None:
        onward = self._code.append_basic_block()
        self._code.cbranch(condition, onward, self._failure)
        self._code.position_at_end(onward)

    def _raise_on_failure(self, why: str) -> None:
        """Emit the ValueError for every `_check` since the last call of this."""
        with self._code.goto_block(self._failure):
            error = self._field(self._symbol("PyExc_ValueError"), 0, _OBJECT)
            text = self._context.insert_const_string(self._module, f"{self._name} {why}")
            self._api(_VOID, "PyErr_SetString", error, text)
            self._leave(_OBJECT(None))
        self._failure = self._code.append_basic_block()

    def _leave(self, result: ir.Value) -> None:
        for slot in self._allocated:
            self._api(_VOID, "PyMem_RawFree", self._code.load(slot))
        self._code.ret(result)

    def _unboxed(self, kind: types.Type, given: ir.Value) -> Any:
        code, context = self._code, self._context
        if isinstance(kind, types.Array):
            return self._array(kind, given)
        if isinstance(kind, _VarTuple):
            return self._var_tuple(kind, given)
        if isinstance(kind, types.BaseTuple):
            self._check(
                code.icmp_signed("==", self._api(_LONG, "PyTuple_Size", given), _LONG(len(kind)))
            )
            items = (
                self._api(_OBJECT, "PyTuple_GetItem", given, _LONG(n)) for n in range(len(kind))
            )
            return context.make_tuple(code, kind, list(map(self._unboxed, kind, items)))
        if kind == types.complex128:
            parts = [self._api(_DOUBLE, f"PyComplex_{p}AsDouble", given) for p in ("Real", "Imag")]
            value = cgutils.make_anonymous_struct(code, parts)
        elif kind == types.boolean:
            value = code.trunc(self._api(_INT, "PyObject_IsTrue", given), cgutils.bool_t)
        elif kind == types.float64:
            value = self._api(_DOUBLE, "PyFloat_AsDouble", given)
        else:
            value = self._api(_LONG, "PyLong_AsLongLong", given)
        self._check(cgutils.is_null(code, self._api(_OBJECT, "PyErr_Occurred")))
        return value

    def _array(self, kind: types.Array, given: ir.Value) -> Any:
        code, dtype = self._code, numpy_support.as_dtype(kind.dtype)
        its_class = self._field(given, _HEAD - 8, _OBJECT)
        with code.if_then(code.icmp_unsigned("!=", its_class, self._array_class), likely=False):
            derived = self._api(_INT, "PyType_IsSubtype", its_class, self._array_class)
            self._check(cgutils.is_true(code, derived))
        its_dtype = self._field(given, _DTYPE, _OBJECT)
        for found, relation, wanted in (
            (self._field(given, _NDIM, _INT), "==", kind.ndim),
            (code.and_(self._field(given, _FLAGS, _INT), _INT(_NEEDED_FLAGS)), "==", _NEEDED_FLAGS),
            (self._field(its_dtype, _KIND, _BYTE), "==", ord(dtype.kind)),
            (self._field(its_dtype, _BYTE_ORDER, _BYTE), "!=", ord(">")),
            (self._field(its_dtype, _ITEM_SIZE, _LONG), "==", dtype.itemsize),
        ):
            self._check(code.icmp_signed(relation, found, found.type(wanted)))
        sizes = self._field(given, _SHAPE, _OBJECT)
        shape = [self._field(sizes, 8 * axis, _LONG) for axis in range(kind.ndim)]
        strides = [_LONG(dtype.itemsize)]
        for size in shape[:0:-1]:
            strides.insert(0, code.mul(strides[0], size))
        array = self._context.make_array(kind)(self._context, code)
        data = self._field(given, _DATA, array.data.type)
        return arrayobj.populate_array(array, data, shape, strides, strides[-1], None)._getvalue()

    def _var_tuple(self, kind: _VarTuple, given: ir.Value) -> Any:
        code, context = self._code, self._context
        count, item = self._api(_LONG, "PyTuple_Size", given), context.get_data_type(kind.item)
        self._check(code.icmp_signed(">=", count, _LONG(0)))
        room = self._api(
            _OBJECT, "PyMem_RawMalloc", code.mul(count, _LONG(context.get_abi_sizeof(item)))
        )
        with code.goto_block(code.function.entry_basic_block):
            code.position_at_start(code.function.entry_basic_block)
            code.store(_OBJECT(None), slot := code.alloca(_OBJECT))
        code.store(room, slot)
        self._allocated.append(slot)
        self._check(cgutils.is_not_null(code, room))
        items = code.bitcast(room, item.as_pointer())
        with cgutils.for_range(code, count) as loop:
            value = self._unboxed(
                kind.item, self._api(_OBJECT, "PyTuple_GetItem", given, loop.index)
            )
            context.pack_value(code, kind.item, value, code.gep(items, [loop.index]))
        return cgutils.make_anonymous_struct(code, [items, count])

    def _boxed(self, kind: types.Type, value: ir.Value) -> Any:
        code = self._code

        def widened(to: types.Type) -> Any:
            return self._context.cast(code, value, kind, to)

        if isinstance(kind, types.BaseTuple):
            boxed = self._api(_OBJECT, "PyTuple_New", _LONG(len(kind)))
            for index, item_kind in enumerate(kind):
                item = self._boxed(item_kind, code.extract_value(value, index))
                self._api(_INT, "PyTuple_SetItem", boxed, _LONG(index), item)
            return boxed
        if isinstance(kind, types.Boolean):
            return self._api(_OBJECT, "PyBool_FromLong", code.zext(value, _LONG))
        if isinstance(kind, types.Integer):
            return self._api(_OBJECT, "PyLong_FromLongLong", widened(types.int64))
        if isinstance(kind, types.Float):
            return self._api(_OBJECT, "PyFloat_FromDouble", widened(types.float64))
        if isinstance(kind, types.Complex):
            parts = cgutils.unpack_tuple(code, widened(types.complex128), 2)
            return self._api(_OBJECT, "PyComplex_FromDoubles", *parts)
        self._api(_VOID, "Py_IncRef", none := self._symbol("_Py_NoneStruct"))
        return none
