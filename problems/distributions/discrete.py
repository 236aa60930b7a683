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
    """A law whose values and probabilities are given."""

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        values, masses = self.atoms
        return random.choice(values, count, p=masses)


class Constant(Keys, Finite):
    """The law with P(X = value) = 1.

    Parameters
    ----------
    value : float
        The only value, from 0.
    """

    value: NonNegative

    @cached_property
    def law(self) -> Law:
        """The single atom."""
        return Atoms(np.array([self.value]), np.ones(1))


class Discrete(Keys, Finite):
    """The law with P(X = values[k]) = probs[k].

    Parameters
    ----------
    values : list of float
        The values, from 0 and in any order. They may repeat.
    probs : list of float
        Their probabilities, which sum to 1.
    """

    values: List[NonNegative]
    probs: Probabilities

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        self.require_same_length("probs", "values")
        return self

    @cached_property
    def law(self) -> Law:
        """The atoms, sorted and merged."""
        return Atoms(np.array(self.values), np.array(self.probs))


class Observed(Delegating):
    """The empirical law of a sample: each observation is equally likely."""

    @cached_property
    def observations(self) -> Array:
        """The sample, which a subclass supplies."""
        raise NotImplementedError

    @cached_property
    def law(self) -> Law:
        """An atom at each distinct observation."""
        return Atoms(self.observations, np.ones(len(self.observations)))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` observations, with replacement."""
        return random.choice(self.observations, count)


class Observations(Observed):
    """The empirical law of an array.

    Parameters
    ----------
    values : array_like, shape (observations,)
        The sample, which is copied.

    Raises
    ------
    InputError
        Unless it is a flat list of 1 to `MAX_OBSERVATIONS` finite numbers, none of them negative.
    """

    def __init__(self, values: Any) -> None:
        if len(values) > MAX_OBSERVATIONS:
            raise InputError(f"has {len(values):,} observations; the limit is {MAX_OBSERVATIONS:,}.")
        observations = _real_array(values)
        if observations is None:
            raise InputError("observations must all be real numbers.")
        if observations.ndim != 1 or not len(observations):
            raise InputError(f"observations must be a flat list that is not empty, not of shape {np.shape(values)}.")
        is_bad = ~np.isfinite(observations) | (observations < 0)
        if is_bad.any():
            index = is_bad.argmax()
            value = observations[index]
            raise InputError(f"observation {index + 1} is {value:g}. A size is a finite number and never negative.")
        self.observations = observations

    def __repr__(self) -> str:
        return f"Observations({len(self.observations):,} values)"


def _real_array(values: Any) -> Array | None:
    """A copy of the values as floats, or None if some are masked, complex or not numbers."""
    try:
        if np.ma.is_masked(values) or np.iscomplexobj(values):
            return None
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None


class Empirical(Keys, Observed):
    """The empirical law of a claims file: P(X > x) is the share of its claims that exceed x.

    Parameters
    ----------
    file : path
        The claims file.
    column : str or int, optional
        The column of the amounts, by its name or its position from 1.
    decimal : str, optional
        The decimal mark. By default it is found from the file.
    encoding : str, optional
        The encoding of a text file. By default it is found from the file.
    sheet : str or int, optional
        The sheet of a workbook, by its name or its position from 1.
    """

    file: Path
    column: Any = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None

    @cached_property
    def observations(self) -> Array:
        """The amounts in the file, which is read once."""
        return read_claims(self.file, self.column, decimal=self.decimal, encoding=self.encoding, sheet=self.sheet)

    @model_validator(mode="after")
    def _check_readable(self) -> Self:
        for key in ("column", "sheet"):
            value = getattr(self, key)
            check_printable(key, value)
            if type(value) not in (str, int, type(None)):
                raise BadKey(key, f"must be a name, or a position from 1, not {value!r:.40}.")
        _ = self.observations  # A file that cannot be read fails here, under its key.
        return self
