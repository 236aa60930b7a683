"""A digest of everything that decides a result: keys, observations, and the code of the user's functions.

It is the same in every process. If two things might differ it tells them apart, since that only costs a fresh start.
Users' files hold these digests, so what is hashed here, and its order, must not change.
"""

import dis
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Real
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from problems.distributions.discrete import Observed
from problems.distributions.foreign import Foreign
from problems.keys import Keys

# A function or class of these packages is known by its name alone. Any other is the user's, and known by its code.
LIBRARIES = {*sys.stdlib_module_names, "ie_solver", "numba", "numpy", "pandas", "problems", "pydantic", "scipy"}
DIGITS = 12
PICKLE_PROTOCOL = 4
ATTRIBUTE_OPERATIONS = ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")


def fingerprint(value: Any) -> str:
    """The digest of any Python value, as 12 hexadecimal digits."""
    try:
        return _digest(value, ()).hex()[:DIGITS]
    except Exception:  # A value that cannot be inspected matches no other.
        return os.urandom(DIGITS // 2).hex()


def _digest(value: Any, ancestors: tuple[int, ...]) -> bytes:
    """The SHA-256 of a plain value, or of the digests of its parts. `ancestors` are the ids of the values around it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        content = repr(float(value)).encode()
    elif value is None or isinstance(value, bool | str | complex):
        content = ascii(value).encode()
    elif isinstance(value, bytes):
        content = b"bytes" + value
    elif id(value) in ancestors:
        content = b"cycle %d" % ancestors.index(id(value))
    else:
        digests = [_digest(part, (*ancestors, id(value))) for part in _parts(value)]
        if isinstance(value, Mapping | set | frozenset):  # Their order means nothing.
            digests.sort()
        content = b"".join(digests)
    return hashlib.sha256(content).digest()


def _parts(value: Any) -> Iterable[Any]:
    """The values that determine a compound value."""
    match value:
        case tuple() | list() | set() | frozenset():
            return value
        case Mapping():
            return value.items()
        case np.ndarray():
            entries = value.tolist() if value.dtype.hasobject else value.tobytes()
            return value.shape, value.dtype.str, entries
        case Observed():  # Not the file's name: a folder may move, and a file may change.
            return "observed", value.observations
        case Keys():
            keys = {name: entry for name, entry in value.given_keys().items() if entry is not None}
            return type(value), keys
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
    package = (module or "").partition(".")[0]
    return package in LIBRARIES and package != "__main__"


def _class_parts(cls: type) -> list[Any]:
    """The name of a class, and the methods, constants and defaults that the user wrote for it or its bases."""
    user_classes = [base for base in cls.__mro__ if not _is_library(base.__module__)]
    members = [
        {name: member for name, member in vars(base).items() if _is_behaviour(name, member)} for base in user_classes
    ]
    defaults = {}
    if user_classes and issubclass(cls, Keys):
        defaults = {name: field.default for name, field in cls.model_fields.items()}
    return [cls.__name__, members, defaults]


def _is_behaviour(name: str, member: Any) -> bool:
    """Whether a member of a class is a method or a constant, and not the bookkeeping of Python or pydantic."""
    if name == "__doc__":
        return False
    is_code = isinstance(member, FunctionType | property | cached_property | classmethod | staticmethod)
    return is_code or not name.startswith(("__", "_abc_", "model_"))


def _function_parts(function: FunctionType) -> list[Any]:
    """A user's function is known by its code, its defaults, and every outer variable that it may read."""
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_library(function.__module__):
        return [function.__qualname__, closure]

    instructions = list(_instructions(function.__code__))
    global_names = {step.argval for step in instructions if step.opname == "LOAD_GLOBAL"}
    global_values = {name: function.__globals__.get(name) for name in global_names}

    # A module is hashed by its name, so a value such as `settings.RATE` in one of the user's modules is added here.
    attribute_names = {step.argval for step in instructions if step.opname in ATTRIBUTE_OPERATIONS}
    modules = [value for value in (*global_values.values(), *closure) if isinstance(value, ModuleType)]
    user_modules = [module for module in modules if not _is_library(module.__name__)]
    module_values = {
        (module.__name__, name): vars(module).get(name) for module in user_modules for name in attribute_names
    }
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, global_values, module_values]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The bytecode of a function, and of the functions nested in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _object_parts(value: Any) -> list[Any]:
    """What pickle would keep of an object, without the attributes that merely using it changes."""
    reduced = value.__reduce_ex__(PICKLE_PROTOCOL)
    if isinstance(reduced, str):  # The name of a global object.
        return [reduced]
    # The pickle protocol lets an object leave out all but the first two.
    padded = (*reduced, None, None, None)
    constructor, arguments, state, list_items, dict_items = padded[:5]
    if isinstance(state, dict):
        state = {name: entry for name, entry in state.items() if not _is_incidental(value, name)}
    contents = [list(items) for items in (list_items, dict_items) if items is not None]
    return [constructor, arguments, state, *contents]


def _is_incidental(owner: Any, name: str) -> bool:
    """Whether an attribute is a cache, a random generator or scipy's generated docstring."""
    if type(owner).__module__.startswith("scipy.") and name.endswith(("_cache", "__doc__")):
        return True
    return name == "_random_state" or isinstance(getattr(type(owner), name, None), cached_property)
