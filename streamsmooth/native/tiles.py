"""The inner loops of work on large matrices, in vector instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamsmooth.native.structs import Array

TILE_ROWS, TILE_COLUMNS = 5, 8  # ten sums in AVX2, so that none waits for its last term
LANES = 4

_WORD, _LANE = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), TILE_COLUMNS)


def _multiply_tile(
    typer: Any, a: Any, b: Any, row: Any, column: Any, first: Any, stop: Any, out: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def entry(place: int, i: Any, j: Any) -> Any:
            kind = signature.args[place]
            data = context.make_array(kind)(context, builder, values[place]).data
            return builder.gep(data, [builder.add(builder.mul(i, _WORD(kind.shape[1])), j)])

        def vector(place: int, i: Any) -> Any:
            return builder.bitcast(entry(place, i, values[3]), _VECTOR.as_pointer())

        rows = [builder.add(values[2], _WORD(i)) for i in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in rows]
        with cgutils.for_range(builder, values[5], start=values[4]) as loop:
            terms = builder.load(vector(1, loop.index), align=8)
            for i, total in zip(rows, sums, strict=True):
                factor = _broadcast(builder, builder.load(entry(0, i, loop.index)))
                builder.store(builder.fadd(builder.load(total), builder.fmul(factor, terms)), total)
        for i, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), vector(6, i), align=8)

    return types.void(a, b, *[types.int64] * 4, out), build


def _rotate_tile(typer: Any, a: Any, b: Any, first: Any, cos: Any, sin: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), LANES)
        cos, sin = (_broadcast(builder, number, kind) for number in values[3:])
        arrays = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 1)
        )
        places = [
            builder.bitcast(builder.gep(array.data, [values[2]]), kind.as_pointer())
            for array in arrays
        ]
        a, b = (builder.load(place, align=8) for place in places)
        builder.store(builder.fadd(builder.fmul(cos, a), builder.fmul(sin, b)), places[0], align=8)
        builder.store(builder.fsub(builder.fmul(cos, b), builder.fmul(sin, a)), places[1], align=8)

    return types.void(a, b, types.int64, types.float64, types.float64), build


def _broadcast(builder: Any, number: Any, kind: Any = _VECTOR) -> Any:
    one = builder.insert_element(kind(None), number, _LANE(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LANE, kind.count)(None))


multiply_tile: Callable[[Array, Array, int, int, int, int, Array], None] = intrinsic(_multiply_tile)
"""(a, b, row, column, first, stop, out): the tile of out = a[:, first:stop] b[first:stop] that has
its corner at this row and column. The matrices' types must hold their sides."""

rotate_tile: Callable[[Array, Array, int, float, float], None] = intrinsic(_rotate_tile)
"""(a, b, first, cos, sin): a Givens rotation of `LANES` entries of two contiguous vectors."""
