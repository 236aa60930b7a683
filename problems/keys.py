"""Keys as users write them, checked by pydantic, with one-line messages."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from problems.errors import BadKey, InputError, suggestion

# Products of three such numbers still fit in a float.
SMALLEST, LARGEST = 1e-100, 1e100
SUM_TOLERANCE = 1e-9


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise InputError(f"must be a number, not {value}.")
    return value


def _moderate(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise InputError(f"its size must lie between {SMALLEST:g} and {LARGEST:g}, not {value:g}.")
    return value


def _sequence(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _summing_to_one(values: tuple[float, ...]) -> tuple[float, ...]:
    total = float(np.sum(values))
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"must sum to 1, not {total:.12g}.")
    return tuple(value / total for value in values)


Entry = TypeVar("Entry")
Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Number = Annotated[Finite, AfterValidator(_moderate)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Unbounded = Annotated[float, BeforeValidator(_number)]
PositiveOrInfinite = Annotated[float, Field(gt=0), BeforeValidator(_number)]
List = Annotated[tuple[Entry, ...], Field(min_length=1, fail_fast=True), BeforeValidator(_sequence)]
Probabilities = Annotated[List[Annotated[Finite, Field(ge=0)]], AfterValidator(_summing_to_one)]

WORDING = {
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "tuple_type": "must be a list",
    "too_short": "must not be empty",
    "string_type": "must be text",
    "string_unicode": "must be a number or valid text",
    "callable_type": "must be a function",
    "literal_error": "must be {expected}",
    "path_type": "must be the path of a file",
}


def check_printable(key: str, value: Any) -> None:
    """Refuse a value that not even a message can show."""
    try:
        repr(value)
    except RecursionError:
        raise BadKey(key, "is nested too deeply.") from None
    except ValueError:  # Python's limit on the digits of an integer.
        raise BadKey(key, "holds a number with thousands of digits.") from None


class Keys(BaseModel):
    """Immutable keyword arguments. A fault raises an InputError that names the key."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise self._explain(error) from None
        except RecursionError:
            for key, value in keys.items():
                check_printable(key, value)
            raise

    @classmethod
    def from_keys(cls, keys: Mapping[Any, Any]) -> Self:
        return cls(**{str(key): value for key, value in keys.items()})

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def given_keys(self) -> dict[str, Any]:
        names = zip(self.key_names(), type(self).model_fields, strict=True)
        return {key: getattr(self, name) for key, name in names if name in self.model_fields_set}

    def __repr_args__(self) -> Any:
        return self.given_keys().items()

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed; None removes a key."""
        keys = self.given_keys() | changes
        return self.from_keys({key: value for key, value in keys.items() if value is not None})

    def require_one_of(self, first: str, second: str) -> None:
        given = [getattr(self, key) is not None for key in (first, second)]
        first = type(self).model_fields[first].alias or first
        if all(given):
            raise BadKey(first, f"give either {first} or {second}, not both.")
        if not any(given):
            raise BadKey(first, f"missing. Give either {first} or {second}.")

    def require_same_length(self, first: str, second: str) -> None:
        lengths = [len(getattr(self, key)) for key in (first, second)]
        if lengths[0] != lengths[1]:
            raise BadKey(first, f"has length {lengths[0]}, but {second} has length {lengths[1]}. They must be equal.")

    @classmethod
    def _explain(cls, error: ValidationError) -> InputError:
        # A mistyped key also makes the right one missing; the typing error is the news.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])[1:]
        context = fault.get("ctx", {})
        inner = context.get("error")
        if isinstance(inner, BadKey):
            return BadKey(f"{key}.{inner.key}" if key else inner.key, inner.cause)
        if not isinstance(inner, InputError):
            check_printable(key, fault["input"])
        if inner is not None:
            return BadKey(key, str(inner).removeprefix("law: ")) if key else InputError(str(inner))
        if fault["type"] == "extra_forbidden":
            known = suggestion(key, cls.key_names()) if cls.model_fields else "None is taken here."
            return BadKey(key if key.isprintable() else repr(key), f"unknown {cls.noun()}. {known}")
        if fault["type"] == "missing":
            return BadKey(key, f"missing. This {cls.noun()} is required.")
        if fault["type"] == "float_type" and type(fault["input"]) is int:
            return BadKey(key, f"its size must be at most {LARGEST:g}, not {reprlib.repr(fault['input'])}.")
        limits = {name: float(value) for name, value in context.items() if name in ("gt", "ge", "lt", "le")}
        limits["expected"] = context.get("expected", "").replace("'", "")
        cause = WORDING[fault["type"]].format(**limits) if fault["type"] in WORDING else fault["msg"].lower()
        return BadKey(key, f"{cause}, not {reprlib.repr(fault['input'])}.")

    @classmethod
    def noun(cls) -> str:
        return "key"
