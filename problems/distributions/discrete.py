"""Laws with finitely many values: given ones, and observed ones."""

from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.laws.law import Atoms
from problems.distributions.base import Delegating
from problems.errors import BadKey, InputError
from problems.files import read_claims
from problems.keys import Keys, List, NonNegative, Probabilities, check_printable

MAX_OBSERVATIONS = 50_000_000


class Finite(Delegating):
    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.choice(self.atoms[0], count, p=self.atoms[1])


class Constant(Keys, Finite):
    """Always `value`."""

    value: NonNegative

    @cached_property
    def law(self) -> Law:
        return Atoms(np.array([self.value]), np.ones(1))


class Discrete(Keys, Finite):
    """`values` with the probabilities `probs`."""

    values: List[NonNegative]
    probs: Probabilities

    @model_validator(mode="after")
    def _paired(self) -> Self:
        self.require_same_length("probs", "values")
        return self

    @cached_property
    def law(self) -> Law:
        return Atoms(np.array(self.values), np.array(self.probs))


class Observed(Delegating):
    """Each observation is equally likely."""

    @cached_property
    def observations(self) -> Array:
        raise NotImplementedError

    @cached_property
    def law(self) -> Law:
        return Atoms(self.observations, np.ones(len(self.observations)))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.choice(self.observations, count)


class Observations(Observed):
    def __init__(self, values: Any) -> None:
        if len(values) > MAX_OBSERVATIONS:
            raise InputError(f"has {len(values):,} observations; the limit is {MAX_OBSERVATIONS:,}.")
        try:
            if np.ma.is_masked(values) or np.iscomplexobj(values):
                raise TypeError
            self.observations = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError("observations must all be real numbers.") from None
        if self.observations.ndim != 1 or not len(self.observations):
            raise InputError(f"observations must be a flat list that is not empty, not of shape {np.shape(values)}.")
        for index in np.flatnonzero(~np.isfinite(self.observations) | (self.observations < 0)):
            value = self.observations[index]
            raise InputError(f"observation {index + 1} is {value:g}. A size is a finite number and never negative.")

    def __repr__(self) -> str:
        return f"Observations({len(self.observations):,} values)"


class Empirical(Keys, Observed):
    """The claims in `column` of `file`."""

    file: Path
    column: Any = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None

    @cached_property
    def observations(self) -> Array:
        return read_claims(self.file, self.column, decimal=self.decimal, encoding=self.encoding, sheet=self.sheet)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        for key in ("column", "sheet"):
            check_printable(key, value := getattr(self, key))
            if type(value) not in (str, int, type(None)):
                raise BadKey(key, f"must be a name, or a position from 1, not {value!r:.40}.")
        _ = self.observations
        return self
