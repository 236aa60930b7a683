"""What these quantities see of a model, and the options that they take."""

from typing import Annotated, Any, Protocol, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from problems.core.quantity import Options
from problems.distributions import Distribution
from problems.errors import BadKey, InputError
from problems.keys import Entry, NonNegative, Number, Positive


class Portfolio(Protocol):
    @property
    def claim_intensity(self) -> float: ...

    @property
    def signing_intensity(self) -> float: ...

    @property
    def link(self) -> float | None: ...

    @property
    def rates(self) -> tuple[float, ...]: ...

    @property
    def claim_size(self) -> Distribution: ...

    @property
    def marks(self) -> tuple[Distribution, Distribution] | None: ...


def require_epochs(model: Portfolio, quantity: str) -> None:
    if model.marks:
        raise BadKey(
            "quantity",
            f"{quantity} needs paths, and with signing_time and claim_time the model has only a law at each time. "
            "Leave both out, or ask for terminal-ruin or gain-mean.",
        )


def _listed(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return check(value)
    try:
        return check([value])
    except ValidationError as error:  # The fault is in the key itself, and not in its first entry.
        faults: Any = [fault | {"loc": ()} for fault in error.errors()]
        raise ValidationError.from_exception_data(error.title, faults) from None


def _whole(value: Any) -> Any:
    if isinstance(value, float | np.floating) and np.isfinite(value) and value % 1:
        raise InputError(f"must be a whole number, not {value:g}.")
    return value


# One number stands for a list of one.
Several = Annotated[tuple[Entry, ...], Field(fail_fast=True), WrapValidator(_listed)]


class TimeOptions(Options):
    horizon: Positive


class CountOptions(TimeOptions):
    policies: Annotated[NonNegative, BeforeValidator(_whole)]


class HistoryOptions(Options):
    """What has happened up to `now`: the times of the signings and of the claims, and the claims' amounts."""

    now: NonNegative
    signed: Several[NonNegative] = ()
    claimed: Several[NonNegative] = ()
    amounts: Several[Number] = ()

    @model_validator(mode="after")
    def _is_past(self) -> Self:
        self.require_same_length("amounts", "claimed")
        for key in ("signed", "claimed"):
            if (last := max(getattr(self, key), default=0)) > self.now:
                raise BadKey(key, f"has the time {last:g}, which is after now ({self.now:g}).")
        return self
