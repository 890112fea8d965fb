"""What a plugin's functions reach, and what among that would compile but must not run."""

import builtins
import dis
import sys
from collections.abc import Collection, Iterator
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType

from streamsmooth.models.plugins.loader import Plugin

_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names}
_UNDEFINED = object()
_PRINTS = "`print` cannot run in compiled code. Remove it, and call the function from Python."
_DRAWS = (
    "a function must not draw random numbers. Return the mean or the variance, and the method "
    "adds the noise."
)


def reachable(function: FunctionType, seen: set[FunctionType]) -> Iterator[FunctionType]:
    """The function, and the plain Python helpers that it calls."""
    seen.add(function)
    yield function
    for step, helper in _loads(function.__code__, function):
        if (
            step.opname == "LOAD_GLOBAL"
            and isinstance(helper, FunctionType)
            and helper not in seen
            and helper.__module__.partition(".")[0] not in _LIBRARIES
        ):
            yield from reachable(helper, seen)


def screen(plugin: Plugin, name: str, offered: Collection[str]) -> None:
    """Refuse mistakes on any branch. `offered` are the names that the function may ask for."""
    for function in reachable(plugin.function(name), set()):
        is_own = function.__code__.co_filename == str(plugin.path)
        for step, value in _loads(function.__code__, function):
            if problem := _problem(step.argval, value, offered):
                line = step.positions.lineno if is_own and step.positions else None
                raise plugin.fault(problem, line)


def may_raise(function: FunctionType) -> bool:
    """Whether it can raise, by a statement or by an index that is not a constant."""
    steps = (step for f in reachable(function, set()) for step, _ in _loads(f.__code__, f))
    return any(
        step.opname == "RAISE_VARARGS" or (_is_index(step) and last.opname != "LOAD_CONST")
        for last, step in pairwise(steps)
    )


def may_return_nothing(function: FunctionType) -> bool:
    return any(
        (step.opname == "RETURN_CONST" and step.argval is None)
        or (step.opname, last.opname, last.argval) == ("RETURN_VALUE", "LOAD_CONST", None)
        for last, step in pairwise(dis.get_instructions(function))
    )


def _is_index(step: dis.Instruction) -> bool:
    return step.opname.endswith("_SUBSCR") or (step.opname, step.argrepr) == ("BINARY_OP", "[]")


def _problem(name: str, value: object, offered: Collection[str]) -> str | None:
    if value is _UNDEFINED:
        advice = " Add it to the function's arguments." if name in offered else ""
        return f"NameError: name {name!r} is not defined.{advice}"
    if value is print:  # it would deadlock the engine
        return _PRINTS
    return _DRAWS if _is_random(value) else None


def _loads(code: CodeType, function: FunctionType) -> Iterator[tuple[dis.Instruction, object]]:
    """Each instruction, with the global or the member of a module that it loads, if any."""
    names, value = vars(builtins) | function.__globals__, None
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            value = names.get(step.argval, _UNDEFINED)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = getattr(value, step.argval, None)
        else:
            value = None
        yield step, value
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _loads(inner, function)


def _is_random(value: object) -> bool:
    """Whether it is a module of random numbers, a generator, or a method of one."""
    owner = getattr(value, "__self__", value)
    module = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
    return f"{module}.".startswith(("random.", "numpy.random."))
