"""Short ways from Numba's typed code to LLVM's, for what kernels mostly do.

Numba writes some 60 instructions for an index or a loop, and leaves LLVM to remove most of them.
Writing, printing, parsing and removing those is over half of a first start. Each way here gives
the value that Numba would, in Numba's own representation, and all else is left to Numba.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.lowering import Lower
from numba.np.numpy_support import as_dtype

_WORD = llvm.IntType(64)
_DATA, _SHAPE = 4, 5  # fields of an array's struct
_POSITION, _STEP, _REMAINING = 0, 2, 3  # ... and of a range's iterator
_SQUARE = (types.float64, types.int64)
_RANGE, _RANGE_ITERATOR = types.range_state64_type, types.range_iter64_type


class QuickLower(Lower):  # type: ignore[misc]
    """The name of each method that can decline starts with `_try`, and it then returns None."""

    def lower_block(self, block: Any) -> None:
        if self.context.enable_nrt or self.func_ir.func_id.code.co_exceptiontable:
            super().lower_block(block)  # users' plugins come this way, and errors need their line
            return
        self._cur_ir_block = block
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = statement.target.name
                self._store(self.lower_assign(self.typeof(name), statement), name)
            else:
                self.lower_inst(statement)

    def _store(self, value: Any, name: str) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, kind, name=name)  # and nothing for a debugger

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        quick = getattr(self, f"_try_{expr.op}", None)
        value = quick(kind, expr) if quick else None
        return super().lower_expr(kind, expr) if value is None else value

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expr]
        numbers = all(isinstance(arg, types.Number | types.Boolean) for arg in signature.args)
        if operation is operator.pow and signature.args == _SQUARE and expr.static_rhs == 2:
            base = self._cast_var(expr.lhs, types.float64)
            return self.context.cast(self.builder, self.builder.fmul(base, base), _SQUARE[0], kind)
        if not numbers or operation is operator.pow:
            return super().lower_binop(kind, expr, operation)
        typing = self.context.typing_context
        function = typing._get_global_type(operation)
        exact = function.get_call_type(typing, signature.args, {})
        implementation = self.context.get_function(function, exact)
        operands = tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = implementation(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        array_type, result = self.typeof(array.name), signature.return_type
        indices = self._try_indices(array, index)
        if indices is not None and len(indices) == array_type.ndim:
            pointer = self._pointer(array, indices)
            value = self.context.unpack_value(self.builder, array_type.dtype, pointer)
            if array_type.dtype == result:
                return self.context.cast(self.builder, value, result, kind)
        elif indices is not None and array_type.ndim == 2 and not self.context.enable_nrt:
            row = self._array(result, self._pointer(array, indices), [self._side(array, 1)])
            return self.context.cast(self.builder, row, result, kind)
        return super().lower_getitem(kind, expr, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        kind, indices = self.typeof(array.name), self._try_indices(array, index)
        if indices is None or len(indices) < kind.ndim or not isinstance(kind.dtype, types.Number):
            super().lower_setitem(array, index, value, signature)
            return
        number = self._cast_var(value, signature.args[2])
        number = self.context.cast(self.builder, number, signature.args[2], kind.dtype)
        self.builder.store(number, self._pointer(array, indices))

    def _try_static_getitem(self, kind: Any, expr: Any) -> Any:
        whole = self.typeof(expr.value.name)
        if isinstance(whole, types.Array) and expr.index_var is not None:
            signature = self.fndesc.calltypes.get(expr)
            if signature and self._try_indices(expr.value, expr.index_var) is not None:
                return self.lower_getitem(kind, expr, expr.value, expr.index_var, signature)
        if isinstance(whole, types.UniTuple) and isinstance(kind, types.Number):
            is_inside = type(expr.index) is int and 0 <= expr.index < len(whole)
            if is_inside and whole.dtype == kind:
                return self._field(self.loadvar(expr.value.name), expr.index)
        return None

    def _try_getattr(self, kind: Any, expr: Any) -> Any:
        owner = self.typeof(expr.value.name)
        if isinstance(owner, types.Array) and expr.attr == "shape":
            sides = [self._side(expr.value, axis) for axis in range(owner.ndim)]
            return self._build(self.context.get_value_type(kind), sides)
        if not (isinstance(owner, types.Record) and owner.aligned and expr.attr in owner.fields):
            return None
        field, record = owner.typeof(expr.attr), self.loadvar(expr.value.name)
        element = field.dtype if isinstance(field, types.NestedArray) else field
        pointer = cgutils.get_record_member(
            self.builder, record, owner.offset(expr.attr), self.context.get_data_type(element)
        )
        if isinstance(field, types.NestedArray):
            value = self._array(field, pointer, [_WORD(side) for side in field.shape])
        else:
            value = self.context.unpack_value(self.builder, field, pointer)
        return self.context.cast(self.builder, value, field, kind)

    def _try_call(self, kind: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if expr.kws or expr.vararg or type(function) is not types.Function:
            return None
        if function.typing_key is len and isinstance(signature.args[0], types.Array):
            length = self._side(expr.args[0], 0)
            return self.context.cast(self.builder, length, signature.return_type, kind)
        if function.typing_key is range and kind == _RANGE and len(expr.args) < 3:
            bounds = [self._cast_var(bound, types.int64) for bound in expr.args]
            fields = [*[_WORD(0), *bounds][-2:], _WORD(1)]
            return self._build(self.context.get_value_type(kind), fields)
        value = None if self.context.enable_nrt else self._try_inner_call(function, signature, expr)
        return value and self.context.cast(self.builder, value, signature.return_type, kind)

    def _try_inner_call(self, function: Any, signature: Any, expr: Any) -> Any:
        """A call of one of our own. This code catches nothing, so it passes on any exception."""
        libraries = getattr(self.context.get_function(function, signature), "libs", [None])
        callee = getattr(libraries[0], "descriptor", None) if libraries else None
        if callee is None or isinstance(callee.restype, types.Optional):
            return None
        context, builder = self.context, self.builder
        context.add_linking_libs(libraries)
        arguments = self.fold_call_args(function, signature, expr.args, None, ())
        packed = context.get_arg_packer(callee.argtypes).as_arguments(builder, arguments)
        declared = context.declare_function(builder.module, callee)
        result = self._space(declared.args[0].type.pointee)
        status = builder.call(declared, [result, builder.function.args[1], *packed])
        with builder.if_then(builder.icmp_signed("!=", status, status.type(0)), likely=False):
            builder.ret(status)
        return context.get_returned_value(builder, callee.restype, builder.load(result))

    def _try_getiter(self, kind: Any, expr: Any) -> Any:
        if kind != _RANGE_ITERATOR or self.typeof(expr.value.name) != _RANGE:
            return None
        start, stop, step = (self._field(self.loadvar(expr.value.name), i) for i in range(3))
        if step != _WORD(1):
            return None
        position, remaining = self._space(_WORD), self._space(_WORD)
        self.builder.store(start, position)
        self.builder.store(self.builder.sub(stop, start), remaining)
        return self._build(self.context.get_value_type(kind), [position, stop, step, remaining])

    def _try_iternext(self, kind: Any, expr: Any) -> Any:
        if self.typeof(expr.value.name) != _RANGE_ITERATOR:
            return None
        builder, iterator = self.builder, self.loadvar(expr.value.name)
        position, remaining = self._field(iterator, _POSITION), self._field(iterator, _REMAINING)
        value, count = builder.load(position), builder.load(remaining)
        builder.store(builder.add(value, self._field(iterator, _STEP)), position)
        builder.store(builder.sub(count, _WORD(1), flags=["nsw"]), remaining)
        is_valid = builder.icmp_signed(">", count, _WORD(0))
        return self._build(self.context.get_value_type(kind), [value, is_valid])

    def _try_pair_first(self, kind: Any, expr: Any) -> Any:
        return self._field(self.loadvar(expr.value.name), 0) if kind == types.int64 else None

    def _try_pair_second(self, kind: Any, expr: Any) -> Any:
        return self._field(self.loadvar(expr.value.name), 1) if kind == types.boolean else None

    def _try_indices(self, array: Any, index: Any) -> list[Any] | None:
        """Whole numbers that index a C-ordered array."""
        kind, index_type = self.typeof(array.name), self.typeof(index.name)
        if not (isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned):
            return None
        is_tuple = isinstance(index_type, types.BaseTuple)
        parts = index_type if is_tuple else [index_type]
        if not len(parts) or any(types.unliteral(part) != types.int64 for part in parts):
            return None
        value = self.loadvar(index.name)
        return [self._field(value, i) for i in range(len(parts))] if is_tuple else [value]

    def _pointer(self, array: Any, indices: list[Any]) -> Any:
        builder, offset = self.builder, None
        for axis in range(self.typeof(array.name).ndim):
            side = self._side(array, axis)
            offset = offset and builder.mul(offset, side, flags=["nsw"])
            if axis < len(indices):
                index = indices[axis]
                is_negative = builder.icmp_signed("<", index, _WORD(0))
                index = builder.select(is_negative, builder.add(index, side), index)
                offset = builder.add(offset, index, flags=["nsw"]) if offset else index
        return builder.gep(self._field(self.loadvar(array.name), _DATA), [offset], inbounds=True)

    def _side(self, array: Any, axis: int) -> Any:
        kind = self.typeof(array.name)
        if isinstance(kind, types.NestedArray):
            return _WORD(kind.shape[axis])
        return self._field(self._field(self.loadvar(array.name), _SHAPE), axis)

    def _array(self, kind: Any, data: Any, shape: list[Any]) -> Any:
        """An array that nothing owns: of one dimension, or with constant sides."""
        struct = self.context.get_value_type(kind)
        is_record = isinstance(kind.dtype, types.Record)
        size = _WORD(kind.dtype.size if is_record else as_dtype(kind.dtype).itemsize)
        is_nested = isinstance(kind, types.NestedArray)
        count = _WORD(kind.nitems) if is_nested else shape[0]
        strides = [_WORD(stride) for stride in kind.strides] if is_nested else [size]
        null, sides = struct.elements[0](None), struct.elements[_SHAPE]
        fields = [null, null, count, size, data, self._build(sides, shape), sides(strides)]
        return self._build(struct, fields)

    def _space(self, kind: Any) -> Any:
        with self.builder.goto_entry_block():
            return self.builder.alloca(kind)

    def _build(self, struct: Any, fields: list[Any]) -> Any:
        """A struct or a tuple, with one instruction for each field that is not a constant."""
        varies = [not isinstance(field, llvm.Constant) for field in fields]
        value = struct([f.type(None) if v else f for f, v in zip(fields, varies, strict=True)])
        for index, field in enumerate(fields):
            if varies[index]:
                value = self.builder.insert_value(value, field, index)
        return value

    def _field(self, struct: Any, index: int) -> Any:
        """One field, with no instruction if it is known what was put there."""
        while isinstance(struct, llvm.InsertValue) and len(struct.indices) == 1:
            if struct.indices[0] == index:
                return struct.value
            struct = struct.aggregate
        if isinstance(struct, llvm.Constant) and isinstance(struct.constant, list):
            return struct.constant[index]
        return self.builder.extract_value(struct, index)
