"""From a plugin's plain function to machine code for a batch of states.

A loop that fetches the function's arguments and stores each entry of its result is written out as
source, and compiled with the function inlined.
"""

import re
import warnings
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import register_jitable

from streamsmooth.errors import ConfigError
from streamsmooth.models.plugins.functions import ARGUMENTS
from streamsmooth.models.plugins.loader import Plugin
from streamsmooth.models.plugins.screening import may_raise, reachable
from streamsmooth.native import compile_function, floats_at, kernel
from streamsmooth.native.jit import Compiled


@kernel
def _read(address: int, index: int) -> float:
    return float(floats_at(address, index + 1)[index])


@cache
def compile_batch(
    plugin: Plugin, name: str, states: int, arguments: tuple[str, ...], cells: tuple[str, ...]
) -> Compiled:
    """`arguments` are expressions that fetch its values, and `cells` ones that take its results."""
    function = plugin.function(name)
    for helper in reachable(function, set()):
        _register(helper)
    scope: dict[str, Any] = {"__name__": __name__, "floats_at": floats_at, "read": _read}
    scope |= {"plain": function, "nan": np.nan}
    exec(_loop_source(name, states, arguments, cells, may_raise(function)), scope)
    try:
        with warnings.catch_warnings(action="ignore"):
            return compile_function(scope[name], *ARGUMENTS, allocates=True)
    except Exception as error:  # Numba raises several unrelated types
        raise _explained(plugin, function, str(error)) from None


def _loop_source(
    name: str, states: int, arguments: tuple[str, ...], cells: tuple[str, ...], guarded: bool
) -> str:
    # What does not change with the state is read first, so that work on it can leave the loop.
    fixed = {source: f"a{i}" for i, source in enumerate(arguments) if "[j]" not in source}
    body = [
        f"value = plain({', '.join(fixed.get(source, source) for source in arguments)})",
        *(f"y{i}[j] = {cell}" for i, cell in enumerate(cells)),
    ]
    if guarded:  # one state's exception must not print a traceback, or end the whole batch
        body = ["try:", *(f"    {line}" for line in body), "except Exception:"]
        body += [f"    y{i}[j] = nan" for i in range(len(cells))]
    lines = [
        f"def {name}(function, moment, states, out, count):",
        *(f"x{i} = floats_at(states + {8 * i} * count, count)" for i in range(states)),
        *(f"y{i} = floats_at(out + {8 * i} * count, count)" for i in range(len(cells))),
        *(f"{variable} = {source}" for source, variable in fixed.items()),
        "for j in range(count):",
        "    y0[j] = nan  # stays if the function raises",
        "for j in range(count):",
        *(f"    {line}" for line in body),
    ]
    return "\n    ".join(lines)


@cache
def _register(function: FunctionType) -> None:
    if may_raise(function):  # a kernel would read beyond the end of a table
        register_jitable(boundscheck=True, error_model="numpy")(function)
    else:
        kernel(function)


def _explained(plugin: Plugin, function: FunctionType, report: str) -> ConfigError:
    """The innermost cause and line, out of Numba's pages."""
    report = re.sub(r"\x1b\[[\d;]*m", "", report)
    place = re.search(rf'{re.escape(plugin.path.name)}(?:", line | \()(\d+)', report)
    before = report[: place.start()] if place else report
    causes = re.findall(
        r"(?:Untyped global|Unknown attribute|No implementation|Use of unsupported|Cannot unify"
        r"|Can't unify|Invalid use|The use of)[^\n]*",
        before,
    )
    cause = (
        re.split(r": Cannot determine| found for signature| from '/", causes[-1])[0]
        if causes
        else ""
    )
    return plugin.fault(
        f"this cannot be compiled{f' ({cause:.120})' if cause else ''}. Keep to numbers, tuples, "
        "`math`, simple NumPy and functions that do the same.",
        int(place[1]) if place else function.__code__.co_firstlineno,
    )
