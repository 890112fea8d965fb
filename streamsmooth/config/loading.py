"""From TOML text to typed objects, with errors in the user's own terms."""

import codecs
import math
import re
import tomllib
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from streamsmooth.errors import ConfigError, suggest

T = TypeVar("T")

_type_info: Callable[[type], inspect.Type] = cache(inspect.type_info)

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPE_WORDS = {
    "str": "text in quotes",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}

# Each pattern is looked for in the parser's complaint, a newline, and the line at fault.
_TOML_HINTS = {
    r"^Cannot (overwrite|declare)": "That key or table is there twice. Keep one.",
    r"^(Unescaped|Invalid hex)": "Write a path with / in place of each backslash.",
    r"= *(True|False)\b": "Write true and false in lower case.",
    r"[=,\[] *-?\.\d": "Write a digit before the point, as in 0.5.",
    r"\n *[\w-]+:( |$)": "Write key = value, with no colon.",
    r"line 1, .*\n([<{$]|[^=]*,)": "It looks like a log. Give the config's path after -c.",
}


def read_text(path: Path) -> str:
    """A config file's text, in whichever Unicode encoding an editor saved it."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError("", f"{error.strerror}. Check the path.") from None
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    try:
        text = data.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"line {line}", "not UTF-8 text. Save the file as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        faulty = text.split("\n")[int(place[1]) - 1] if place else ""
        hints = (
            hint for sign, hint in _TOML_HINTS.items() if re.search(sign, f"{error}\n{faulty}")
        )
        hint = next(hints, 'Text needs straight quotes, as in delay = "5s", and decimals a point.')
        if odd := re.search("[\u00a0\u200b\u202f]", text):
            line = text.count("\n", 0, odd.start()) + 1
            hint += f" Line {line} has an invisible character in place of a space."
        raise ConfigError("", f"not valid TOML: {error}. {hint}") from None


def convert(tables: Any, kind: type[T]) -> T:
    """Build `kind` from plain maps and lists."""
    _check_layout(tables, _type_info(kind))
    tables = _checked(tables, _type_info(kind), "")
    try:
        return msgspec.convert(tables, kind)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$")
        raise ConfigError(place.strip(".`"), _in_words(problem)) from None


def _check_layout(tables: Any, whole: inspect.Type) -> None:
    """Name the right heading, for one with the wrong brackets or a key under the wrong one."""
    if not (isinstance(tables, dict) and isinstance(whole, inspect.StructType)):
        return
    sections = {field.name: found for field in whole.fields if (found := _section(field))}
    for name, value in tables.items():
        heading, keys = sections.get(name, ("", set()))
        if heading and isinstance(value, dict if heading.startswith("[[") else list):
            raise ConfigError(name, f"has the wrong brackets. Write {heading}.")
        for i, table in enumerate(value if isinstance(value, list) else [value]):
            for key in table if heading and isinstance(table, dict) else ():
                homes = [home for home, known in sections.values() if key in known]
                if homes and key not in keys:
                    place = f"{name}[{i}]" if isinstance(value, list) else name
                    advice = f"It belongs under {' or '.join(homes)}."
                    if get_close_matches(key, keys, cutoff=0.8):  # more likely a slip of the pen
                        advice = suggest(key, keys)
                    raise ConfigError(f"{place}.{key}", f"there is no such key here. {advice}")


def _section(field: inspect.Field) -> tuple[str, set[str]] | None:
    """The heading and the keys of a field that is a table, or a list of them."""
    for option in _options(field.type):
        table = option.item_type if isinstance(option, inspect.ListType) else option
        if isinstance(table, inspect.StructType):
            heading = f"[{field.name}]" if table is option else f"[[{field.name}]]"
            return heading, {inner.name for inner in table.fields}
    return None


def _checked(value: Any, expected: inspect.Type, place: str) -> Any:
    """Refuse what msgspec would let pass, or would refuse without offering the fix."""
    if isinstance(value, float) and not math.isfinite(value):
        raise ConfigError(place, f"{value} cannot be used. Give a finite number.")
    for option in sorted(_options(expected), key=lambda one: isinstance(one, inspect.LiteralType)):
        if isinstance(option, inspect.StructType) and isinstance(value, dict):
            return _checked_table(value, option, place)
        if isinstance(option, inspect.ListType) and isinstance(value, list | tuple):
            return [_checked(v, option.item_type, f"{place}[{i}]") for i, v in enumerate(value)]
        if isinstance(option, inspect.DictType) and isinstance(value, dict):
            return {k: _checked(v, option.value_type, f"{place}.{k}") for k, v in value.items()}
        if isinstance(option, inspect.LiteralType) and value not in (*option.values, None):
            advice = suggest(str(value), map(str, option.values))
            raise ConfigError(place, f"{value!r} is not known. {advice}")
    return value


def _checked_table(table: dict[str, Any], struct: inspect.StructType, place: str) -> dict[str, Any]:
    fields = {field.name: field for field in struct.fields}
    prefix = f"{place}." if place else ""
    for key in table:
        if key not in fields:
            raise ConfigError(prefix + key, f"there is no such key. {suggest(key, fields)}")
    for field in fields.values():
        if field.required and field.name not in table:
            raise ConfigError(prefix + field.name, "is missing. Add it.")
    return {key: _checked(value, fields[key].type, prefix + key) for key, value in table.items()}


def _options(expected: inspect.Type) -> Iterator[inspect.Type]:
    yield from expected.types if isinstance(expected, inspect.UnionType) else [expected]


def _in_words(problem: str) -> str:
    match = re.fullmatch(r"Expected `(.*)`, got `(.*)`", problem)
    if not match:
        return problem
    wanted = [_TYPE_WORDS.get(name, name) for name in match[1].split(" | ") if name != "null"]
    return f"this is {_TYPE_WORDS.get(match[2], match[2])}. Write {' or '.join(wanted)}."
