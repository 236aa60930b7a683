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
    """A portfolio with M(t) signings and N(t) claims by the time t."""

    @property
    def claim_intensity(self) -> float:
        """α, the intensity of N."""

    @property
    def signing_intensity(self) -> float:
        """β, the intensity of M."""

    @property
    def link(self) -> float | None:
        """The a in M(t) = N(t/a), or None if the counts are independent."""

    @property
    def rates(self) -> tuple[float, ...]:
        """The premium rates cₖ of successive policies, which repeat."""

    @property
    def claim_size(self) -> Distribution:
        """The law of a claim Y."""

    @property
    def marks(self) -> tuple[Distribution, Distribution] | None:
        """The laws of the times T of a signing and S of a claim, or None if the times are the counts' epochs."""


def require_epochs(model: Portfolio, quantity: str) -> None:
    """Raise a `BadKey` for a quantity that needs paths, if the model's times are marks."""
    if model.marks:
        raise BadKey(
            "quantity",
            f"{quantity} needs paths, and with signing_time and claim_time the model has only a law at each time. "
            "Leave both out, or ask for terminal-ruin or gain-mean.",
        )


def _as_list(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return validate(value)
    try:
        return validate([value])
    except ValidationError as error:  # The fault is in the key itself, and not in its first entry.
        faults: Any = [fault | {"loc": ()} for fault in error.errors()]
        raise ValidationError.from_exception_data(error.title, faults) from None


def _require_whole(value: Any) -> Any:
    if isinstance(value, float | np.floating) and np.isfinite(value) and value % 1:
        raise InputError(f"must be a whole number, not {value:g}.")
    return value


Several = Annotated[tuple[Entry, ...], Field(fail_fast=True), WrapValidator(_as_list)]
"""The type of a key that takes a list, which may be empty. One number stands for a list of one."""


class TimeOptions(Options):
    """The time t of a quantity, as `horizon`."""

    horizon: Positive


class CountOptions(TimeOptions):
    """The time t, and the number m of `policies` that are signed by then."""

    policies: Annotated[NonNegative, BeforeValidator(_require_whole)]


class HistoryOptions(Options):
    """What has happened up to `now`: the times of the signings and of the claims, and the claims' amounts."""

    now: NonNegative
    signed: Several[NonNegative] = ()
    claimed: Several[NonNegative] = ()
    amounts: Several[Number] = ()

    @model_validator(mode="after")
    def _check_past(self) -> Self:
        self.require_same_length("amounts", "claimed")
        for key in ("signed", "claimed"):
            latest = max(getattr(self, key), default=0)
            if latest > self.now:
                raise BadKey(key, f"has the time {latest:g}, which is after now ({self.now:g}).")
        return self
