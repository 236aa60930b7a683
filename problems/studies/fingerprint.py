"""A digest of everything that decides a result: keys, observations, and the code of the user's functions.

It is the same in every process. Where in doubt it tells two things apart, since that only costs a fresh start.
"""

import dis
import hashlib
import itertools
import os
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Real
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from problems.distributions.discrete import Observed
from problems.distributions.foreign import Foreign
from problems.keys import Keys

# Their names say what their functions and classes do.
LIBRARIES = {*sys.stdlib_module_names, "ie_solver", "numba", "numpy", "pandas", "problems", "pydantic", "scipy"}
DIGITS = 12


def fingerprint(value: Any) -> str:
    try:
        return _digest(value, ()).hex()[:DIGITS]
    except Exception:  # What cannot be looked into is like nothing else.
        return os.urandom(DIGITS // 2).hex()


def _digest(value: Any, holders: tuple[int, ...]) -> bytes:
    if isinstance(value, Real) and not isinstance(value, bool):
        content = repr(float(value)).encode()
    elif value is None or isinstance(value, bool | str | complex):
        content = ascii(value).encode()
    elif isinstance(value, bytes):
        content = b"bytes" + value
    elif id(value) in holders:
        content = b"cycle %d" % holders.index(id(value))
    else:
        digests = [_digest(part, (*holders, id(value))) for part in _parts(value)]
        content = b"".join(sorted(digests) if isinstance(value, Mapping | set | frozenset) else digests)
    return hashlib.sha256(content).digest()


def _parts(value: Any) -> Any:
    match value:
        case tuple() | list() | set() | frozenset():
            return value
        case Mapping():
            return value.items()
        case np.ndarray():
            return value.shape, value.dtype.str, value.tolist() if value.dtype.hasobject else value.tobytes()
        case Observed():  # Not the file's name: a folder may move, and a file may change.
            return "observed", value.observations
        case Keys():
            return type(value), {name: entry for name, entry in value.given_keys().items() if entry is not None}
        case Foreign():
            return "foreign", value.source
        case type():
            return _class_parts(value)
        case FunctionType():
            return _function_parts(value)
        case CodeType():
            return value.co_code, value.co_consts, value.co_names
        case property():
            return [value.fget]
        case cached_property():
            return [value.func]
        case classmethod() | staticmethod():
            return [value.__func__]
        case ModuleType() | np.ufunc():
            return [value.__name__]
        case BuiltinFunctionType():
            return value.__name__, value.__self__
    return _object_parts(value)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES - {"__main__"}


def _class_parts(kind: type) -> list[Any]:
    own = [base for base in kind.__mro__ if not _is_library(base.__module__)]
    members = [
        {name: member for name, member in vars(base).items() if name != "__doc__" and _is_behaviour(name, member)}
        for base in own
    ]
    defaults = (
        {name: field.default for name, field in kind.model_fields.items()} if own and issubclass(kind, Keys) else {}
    )
    return [kind.__name__, members, defaults]


def _is_behaviour(name: str, member: Any) -> bool:
    """Methods and constants, without the bookkeeping of Python and pydantic."""
    is_code = isinstance(member, FunctionType | property | cached_property | classmethod | staticmethod)
    return is_code or not name.startswith(("__", "_abc_", "model_"))


def _function_parts(function: FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_library(function.__module__):
        return [function.__qualname__, cells]
    steps = list(_instructions(function.__code__))
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    used = {name: function.__globals__.get(name) for name in names}
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")}
    modules = [value for value in (*used.values(), *cells) if isinstance(value, ModuleType)]
    settings = {
        (module.__name__, name): vars(module).get(name)
        for module in modules
        for name in attributes
        if not _is_library(module.__name__)
    }
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used, settings]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _object_parts(value: Any) -> list[Any]:
    """What pickle would keep of it, without what merely using it changes."""
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    builder, arguments, state, *items = itertools.chain(reduced, [None])
    if isinstance(state, dict):
        state = {name: entry for name, entry in state.items() if not _is_incidental(value, name)}
    return [builder, arguments, state, *(list(each) for each in items[:2] if each is not None)]


def _is_incidental(owner: Any, name: str) -> bool:
    is_scipys = type(owner).__module__.startswith("scipy.") and name.endswith(("_cache", "__doc__"))
    return is_scipys or name == "_random_state" or isinstance(getattr(type(owner), name, None), cached_property)
