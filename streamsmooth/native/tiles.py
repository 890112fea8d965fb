"""The heart of a large matrix product, in vector instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamsmooth.native.structs import Array

TILE_ROWS, TILE_COLUMNS = 4, 8  # its sums fill half of the vector registers of AVX2, or of NEON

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


def _broadcast(builder: Any, number: Any) -> Any:
    one = builder.insert_element(_VECTOR(None), number, _LANE(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LANE, TILE_COLUMNS)(None))


multiply_tile: Callable[[Array, Array, int, int, int, int, Array], None] = intrinsic(_multiply_tile)
"""(a, b, row, column, first, stop, out): the tile of out = a[:, first:stop] b[first:stop] that has
its corner at this row and column. The matrices' types must hold their sides."""
