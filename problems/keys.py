"""Keys as users write them, checked by pydantic, with one-line messages."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from problems.errors import BadKey, InputError, suggestion

# The limits on the size of a number that is not 0. Products of three such numbers still fit in a float.
SMALLEST = 1e-100
LARGEST = 1e100
SUM_TOLERANCE = 1e-9  # Relative. By so much may probabilities miss 1, and a generator's row miss 0.


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise InputError(f"must be a number, not {value}.")
    return value


def _within_limits(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise InputError(f"its size must lie between {SMALLEST:g} and {LARGEST:g}, not {value:g}.")
    return value


def _array_to_list(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _summing_to_one(values: tuple[float, ...]) -> tuple[float, ...]:
    total = float(np.sum(values))
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"must sum to 1, not {total:.12g}.")
    return tuple(value / total for value in values)


Entry = TypeVar("Entry")

Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
"""The type of a key that holds any finite number."""

Number = Annotated[Finite, AfterValidator(_within_limits)]
"""The type of a key that holds 0, or a number of either sign whose size is from 1e-100 to 1e100."""

Positive = Annotated[Number, Field(gt=0)]
"""The type of a model's key that holds a number greater than 0, as in ``claim_intensity: Positive``.

The value becomes a `float`, and must lie between 1e-100 and 1e100. Anything else, such as 0, NaN or ``True``,
raises an `InputError` that names the key.
"""

NonNegative = Annotated[Number, Field(ge=0)]
"""The type of a model's key that holds a number that is at least 0, as in ``interest: NonNegative = 0``.

The value becomes a `float`, and must be 0 or lie between 1e-100 and 1e100. Anything else, such as NaN or ``True``,
raises an `InputError` that names the key.
"""

Unbounded = Annotated[float, BeforeValidator(_not_boolean)]
"""The type of a key that holds any float, which may be infinite."""

PositiveOrInfinite = Annotated[float, Field(gt=0), BeforeValidator(_not_boolean)]
"""The type of a key that holds a number greater than 0, or infinity."""

List = Annotated[tuple[Entry, ...], Field(min_length=1, fail_fast=True), BeforeValidator(_array_to_list)]
"""The type of a key that holds a list or an array that is not empty. It becomes a tuple."""

Probabilities = Annotated[List[Annotated[Finite, Field(ge=0)]], AfterValidator(_summing_to_one)]
"""The type of a key that holds probabilities that sum to 1. They are rescaled to take out the rounding."""

# Our words for pydantic's types of error.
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
    """Raise BadKey for a value that not even a message can show."""
    try:
        repr(value)
    except RecursionError:
        raise BadKey(key, "is nested too deeply.") from None
    except ValueError:  # Python's limit on the digits of an integer.
        raise BadKey(key, "holds a number with thousands of digits.") from None


class Keys(BaseModel):
    """Immutable keyword arguments: the base of models, distributions and options.

    A subclass declares its keys as annotated attributes, as a pydantic model does.

    Parameters
    ----------
    **keys
        The value of each key.

    Raises
    ------
    InputError
        If a key is unknown, missing or bad. The message names the key.
    """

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
        """Make an instance from a mapping of keys.

        Parameters
        ----------
        keys : mapping
            The value of each key, by its name.

        Returns
        -------
        Self
            The same as ``cls(**keys)``.

        Raises
        ------
        InputError
            If a key is unknown, missing or bad.
        """
        return cls(**{str(key): value for key, value in keys.items()})

    @classmethod
    def key_names(cls) -> list[str]:
        """List the keys that the class takes.

        Returns
        -------
        list of str
            The names as a user writes them, in the order of their declaration, with the inherited ones first.
        """
        return [field.alias or name for name, field in cls.model_fields.items()]

    def given_keys(self) -> dict[str, Any]:
        """Return the keys that were given, without those left at their defaults.

        Returns
        -------
        dict
            The checked value of each key by its name. `from_keys` makes an equal instance from it.
        """
        names = zip(self.key_names(), type(self).model_fields, strict=True)
        return {key: getattr(self, attribute) for key, attribute in names if attribute in self.model_fields_set}

    def __repr_args__(self) -> Any:
        return self.given_keys().items()

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed.

        Parameters
        ----------
        **changes
            The new value of each key. None removes a key, as is needed to give another in its place.

        Returns
        -------
        Self
            A new instance, whose keys are all checked again.

        Raises
        ------
        InputError
            If a key is unknown or bad, or the keys no longer fit together.

        Examples
        --------
        >>> import problems
        >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=[1, 2], loading=0.2)
        >>> model.replace(loading=0.5).loading
        0.5
        >>> model.replace(loading=None, premium_rate=2).premium_rate
        2.0
        """
        keys = self.given_keys() | changes
        return self.from_keys({key: value for key, value in keys.items() if value is not None})

    def require_one_of(self, first: str, second: str) -> None:
        """Check that exactly one of two keys is given. It is meant for a subclass's validator.

        Parameters
        ----------
        first, second : str
            The attributes of the two keys. A key that is None is not given.

        Raises
        ------
        InputError
            If both are given, or neither.
        """
        has_first = getattr(self, first) is not None
        has_second = getattr(self, second) is not None
        key = type(self).model_fields[first].alias or first
        if has_first and has_second:
            raise BadKey(key, f"give either {key} or {second}, not both.")
        if not has_first and not has_second:
            raise BadKey(key, f"missing. Give either {key} or {second}.")

    def require_same_length(self, first: str, second: str) -> None:
        """Check that two keys hold lists of one length. It is meant for a subclass's validator.

        Parameters
        ----------
        first, second : str
            The attributes of the two keys.

        Raises
        ------
        InputError
            If the lengths differ.
        """
        length = len(getattr(self, first))
        other_length = len(getattr(self, second))
        if length != other_length:
            raise BadKey(first, f"has length {length}, but {second} has length {other_length}. They must be equal.")

    @classmethod
    def noun(cls) -> str:
        """Return the word by which messages call a key.

        Returns
        -------
        str
            "key", unless a subclass has another word, such as "option".
        """
        return "key"

    @classmethod
    def _explain(cls, error: ValidationError) -> InputError:
        """One of pydantic's faults, as a message of one line."""
        faults = error.errors()
        # A mistyped key also makes the right one missing, so an unknown key is reported first.
        fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
        key = _key_path(fault["loc"])

        raised = fault.get("ctx", {}).get("error")  # By a validator.
        if isinstance(raised, BadKey):
            return BadKey(f"{key}.{raised.key}" if key else raised.key, raised.cause)
        if not isinstance(raised, InputError):
            check_printable(key, fault["input"])
        if raised is not None:
            return BadKey(key, str(raised).removeprefix("law: ")) if key else InputError(str(raised))

        if fault["type"] == "extra_forbidden":
            advice = suggestion(key, cls.key_names()) if cls.model_fields else "None is taken here."
            return BadKey(key if key.isprintable() else repr(key), f"unknown {cls.noun()}. {advice}")
        if fault["type"] == "missing":
            return BadKey(key, f"missing. This {cls.noun()} is required.")
        return BadKey(key, f"{_broken_rule(fault)}, not {reprlib.repr(fault['input'])}.")


def _key_path(location: tuple[int | str, ...]) -> str:
    """Pydantic's location of a fault as a user would write it, such as ``claim_size.weights[2]``, counted from 1."""
    steps = [f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location]
    return "".join(steps)[1:]


def _broken_rule(fault: Mapping[str, Any]) -> str:
    """What a value must be, such as "must be at least 0"."""
    if fault["type"] == "float_type" and type(fault["input"]) is int:  # It is too large for a float.
        return f"its size must be at most {LARGEST:g}"
    if fault["type"] not in WORDING:
        return fault["msg"].lower()
    context = fault.get("ctx", {})
    limits = {name: float(value) for name, value in context.items() if name in ("gt", "ge", "lt", "le")}
    expected = context.get("expected", "").replace("'", "")
    return WORDING[fault["type"]].format(expected=expected, **limits)
