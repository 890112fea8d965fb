"""Records: C structs whose fields and shapes are stated once, as a class.

    class Belief(Record):
        mean: Annotated[Array, "n"]
        root: Annotated[Array, "n", "n"]
        diffuse: int

A side is a number or a name. `Belief.sized(n=3)` is the dtype, and a record with no named sides has
it as `dtype`. The class itself is never instantiated: it lets mypy check the kernels, and stands
for its dtype in compiled code. A subclass has its base's fields first.
"""

from collections.abc import Iterator
from functools import cache
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numba
import numpy as np
from numba.extending import typeof_impl
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Dtype: TypeAlias = np.dtype[Any]
Address: TypeAlias = int
Int32: TypeAlias = Annotated[int, np.int32]
UInt8: TypeAlias = Annotated[int, np.uint8]

_SCALAR_OF_ARRAY: dict[object, type] = {
    Array: np.float64,
    Integers: np.int64,
    NDArray[np.float32]: np.float32,
    NDArray[np.int32]: np.int32,
}


class Only(NamedTuple):
    """Marks a field that a record has only if this size, or flag, is not zero."""

    size: str


class RecordType(type):
    def sized(cls, **sizes: int) -> Dtype:
        """The dtype for these sides, which nested records share."""
        return _dtype(cls, frozenset(sizes.items()))

    if not TYPE_CHECKING:
        dtype = property(sized)


class Record(metaclass=RecordType):
    """Compiled code reads a field as an attribute. Python does so faster as `record["field"]`."""

    if TYPE_CHECKING:
        dtype: ClassVar[Dtype]

        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...


R = TypeVar("R", bound=Record)


class Records(Generic[R]):
    """An array of records, as a field of another."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> R: ...
        def __iter__(self) -> Iterator[R]: ...
        def __len__(self) -> int: ...


def new_record(kind: type[R], **sizes: int) -> R:
    """A zeroed record that Python owns."""
    return cast(R, np.zeros(1, kind.sized(**sizes)).view(np.recarray)[0])


def bytes_of(record: Record | Array) -> NDArray[np.uint8]:
    """A record that Python made, not copied."""
    return np.frombuffer(cast(Any, record), np.uint8)


def location(record: Record | Array) -> Address:
    """The address of a record that Python made. It holds for as long as the record lives."""
    return int(bytes_of(record).ctypes.data)


def offset_of(dtype: Dtype, field: str) -> int:
    """How many bytes into a record one field starts."""
    assert dtype.fields is not None
    return int(dtype.fields[field][1])


@cache
def _dtype(kind: RecordType, given: frozenset[tuple[str, int]]) -> Dtype:
    fields, sizes = [], dict(given)
    for name, hint in get_type_hints(kind, include_extras=True).items():
        hint, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        if all(sizes[note.size] for note in notes if isinstance(note, Only)):
            sides = [note for note in notes if isinstance(note, str | int)]
            shape = tuple(sizes[side] if isinstance(side, str) else side for side in sides)
            narrowed = next((note for note in notes if isinstance(note, type)), hint)
            fields.append((name, _element(narrowed, sizes), shape))
    return np.dtype(fields, align=True)


def _element(hint: Any, sizes: dict[str, int]) -> Dtype:
    if get_origin(hint) is Records:
        (hint,) = get_args(hint)
    if isinstance(hint, RecordType):
        return hint.sized(**sizes)
    return np.dtype(_SCALAR_OF_ARRAY.get(hint, hint))


def _type_in_kernels(kind: RecordType, context: object) -> Any:
    return numba.types.DType(numba.from_dtype(kind.sized()))


typeof_impl.register(RecordType, _type_in_kernels)
