"""The few pointer operations that compiled code needs on records."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from streamsmooth.native.structs import Address, Array, Dtype, R, Record

_Like = TypeVar("_Like")
_WORD = ir.IntType(64)
_BYTES = ir.IntType(8).as_pointer()


def _intrinsic(definition: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _pointer(builder: Any, value: Any, kind: Any = _BYTES) -> Any:
    convert = builder.bitcast if isinstance(value.type, ir.PointerType) else builder.inttoptr
    return convert(value, kind)


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A C-ordered float64 array over `data`, which nothing owns."""
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(8)]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = _pointer(builder, data, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()


def _record_at(typer: Any, address: Any, dtype: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _pointer(builder, values[0], context.get_value_type(signature.return_type))

    return dtype.dtype(types.int64, dtype), build


def _floats_at(typer: Any, address: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _array(context, builder, signature.return_type, values[0], [values[1]])

    return types.float64[::1](types.int64, types.int64), build


def _address_of(typer: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], _WORD)

    return types.int64(record), build


def _blank(typer: Any, like: Any, scale: Any = None) -> Any:
    return _stack_space(like, scale, is_zeroed=True)


def _scratch(typer: Any, like: Any, scale: Any = None) -> Any:
    return _stack_space(like, scale, is_zeroed=False)


def _stack_space(like: Any, scale: Any, is_zeroed: bool) -> Any:
    if isinstance(like, types.Record):
        kind, words = like, -(-like.size // 8)
    elif scale is None or isinstance(scale, types.IntegerLiteral):
        factor = scale.literal_value if scale else 1
        kind = types.NestedArray(types.float64, tuple(size * factor for size in like.shape))
        words = kind.nitems
    else:
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():  # Numba's `alloca_once` would store each zero on its own
            space = builder.alloca(ir.ArrayType(ir.DoubleType(), words))
        space.align = 32
        if is_zeroed:
            cgutils.memset(builder, _pointer(builder, space), _WORD(8 * words), 0)
        if isinstance(kind, types.Record):
            return _pointer(builder, space, context.get_value_type(kind))
        return _array(context, builder, kind, space, [_WORD(size) for size in kind.shape])

    return kind(like, scale or types.none), build


def _copy_bytes(typer: Any, source: Any, target: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target = (_pointer(builder, value) for value in values[:2])
        cgutils.raw_memmove(builder, target, source, values[2], 1)

    return types.void(types.int64, types.int64, types.int64), build


def _copy_record(typer: Any, source: Any, target: Any) -> Any:
    size = source.size

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target = (_pointer(builder, value) for value in values)
        cgutils.raw_memcpy(builder, target, source, _WORD(size), 1)

    return (types.void(source, target), build) if source == target else None


def _call(typer: Any, function: Any, *arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        passed = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

    return types.void(types.int64, types.StarArgTuple.from_types(arguments)), build


class _RecordAt(Protocol):
    def __call__(self, address: Address, kind: type[R] | Dtype, /) -> R: ...


class _Blank(Protocol):
    def __call__(self, like: _Like, scale: int = 1, /) -> _Like: ...


record_at: _RecordAt = _intrinsic(_record_at)
"""The record at an address, of a constant dtype or of a class with no named sides."""

floats_at: Callable[[int, int], Array] = _intrinsic(_floats_at)
"""So many float64 at an address, as an array."""

address_of: Callable[[Record], int] = _intrinsic(_address_of)

blank: _Blank = _intrinsic(_blank)
"""Zeroed stack space like a record, or like an array of one with each side `scale` times as long.

It is gone when the calling function returns.
"""

scratch: _Blank = _intrinsic(_scratch)
"""The same, not zeroed: for a large result that is about to be written whole."""

copy_bytes: Callable[[int, int, int], None] = _intrinsic(_copy_bytes)
"""Copy from the first address to the second."""

copy_record: Callable[[Record, Record], None] = _intrinsic(_copy_record)
"""Copy the first record over the second, which has the same dtype."""

call: Callable[..., None] = intrinsic(_call)
"""Call the compiled function at an address, with records, addresses and integers."""
