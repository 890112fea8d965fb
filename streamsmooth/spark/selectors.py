"""A config's field in a DataFrame, found as the engine would find it in a message."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql import types as kinds

from streamsmooth.errors import StreamsmoothError, suggest
from streamsmooth.messages.paths import find_key

DATES = (kinds.TimestampType, kinds.TimestampNTZType, kinds.DateType)


class Field(NamedTuple):
    column: Column
    kind: kinds.DataType

    def plain(self) -> Column:
        """As numbers or text, which reach a worker unchanged whatever the session's time zone."""
        if isinstance(self.kind, kinds.TimestampType | kinds.DecimalType):
            return self.column.cast("double")
        if isinstance(self.kind, kinds.NumericType | kinds.BooleanType):
            return self.column
        return self.text()

    def as_name(self) -> Column:
        """Whole numbers as text: beside a null they would become floats, and lose digits."""
        is_whole = isinstance(self.kind, kinds.DecimalType) and self.kind.scale == 0
        return self.text() if is_whole or isinstance(self.kind, kinds.LongType) else self.plain()

    def text(self) -> Column:
        """Spark's strings may hold any bytes, but Arrow's must be UTF-8."""
        return sql.make_valid_utf8(self.column.cast("string"))


def find_field(frame: DataFrame, name: str) -> Field | None:
    """A path such as "fix.x" or "axes.0" reaches into structs, maps and arrays."""
    if not (found := find_key(name, dict.fromkeys(frame.columns))):
        return None
    key, path = found
    column, kind = sql.col("`" + key.replace("`", "``") + "`"), frame.schema[key].dataType
    while path:
        head, _, rest = path.partition(".")
        if isinstance(kind, kinds.StructType) and (
            found := find_key(path, dict.fromkeys(kind.names))
        ):
            column, kind, path = column.getField(found[0]), kind[found[0]].dataType, found[1]
        elif isinstance(kind, kinds.ArrayType) and head.isdecimal():
            column, kind, path = sql.get(column, int(head)), kind.elementType, rest
        elif isinstance(kind, kinds.MapType):
            column, kind, path = sql.try_element_at(column, sql.lit(head)), kind.valueType, rest
        else:
            return None
    return Field(column, kind)


def require_field(frame: DataFrame, name: str, argument: str) -> Field:
    if field := find_field(frame, name):
        return field
    raise StreamsmoothError(
        f'{argument}: there is no column "{name}". {suggest(name, frame.columns)}'
    )
