"""The named continuous laws. Their tails come straight from special functions, which is quick to set up."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from ie_solver.arrays import Array
from problems.distributions.base import Distribution, PhaseForm
from problems.errors import BadKey
from problems.keys import Keys, NonNegative, Number, Positive

MAX_PHASES = 200


class Exponential(Keys, Distribution):
    """`mean` or `rate`."""

    given_mean: Positive | None = Field(None, alias="mean")
    rate: Positive | None = None

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        self.require_one_of("given_mean", "rate")
        return self

    @property
    def scale(self) -> float:
        return self.given_mean or 1 / (self.rate or 1)

    def upper_tail(self, size: Array) -> Array:
        return np.exp(-size / self.scale)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.exponential(self.scale, count)

    def phase_form(self) -> PhaseForm:
        return np.ones(1), np.array([[-1 / self.scale]])


class Gamma(Keys, Distribution):
    """`shape`, and `scale` or `rate`."""

    shape: Positive
    given_scale: Positive | None = Field(None, alias="scale")
    rate: Positive | None = None

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        self.require_one_of("given_scale", "rate")
        return self

    @property
    def scale(self) -> float:
        return self.given_scale or 1 / (self.rate or 1)

    def upper_tail(self, size: Array) -> Array:
        return special.gammaincc(self.shape, size / self.scale)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.gamma(self.shape, self.scale, count)

    def phase_form(self) -> PhaseForm | None:
        if not self.shape.is_integer() or self.shape > MAX_PHASES:
            return None
        phases = int(self.shape)
        return np.eye(phases)[0], (np.eye(phases, k=1) - np.eye(phases)) / self.scale


class Lognormal(Keys, Distribution):
    """`meanlog` and `sdlog`, the mean and standard deviation of log X."""

    meanlog: Number = Field(gt=-230, lt=230)
    sdlog: Positive

    def upper_tail(self, size: Array) -> Array:
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.log(size / np.exp(self.meanlog)) / self.sdlog)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.lognormal(self.meanlog, self.sdlog, count)


class Weibull(Keys, Distribution):
    """Tail exp(−(x/scale)^shape)."""

    shape: Positive
    scale: Positive

    def upper_tail(self, size: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-((size / self.scale) ** self.shape))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.scale * random.weibull(self.shape, count)


class Lomax(Keys, Distribution):
    """Tail (1 + x/scale)^(−shape)."""

    shape: Positive
    scale: Positive

    def upper_tail(self, size: Array) -> Array:
        if self.shape > 4:  # A high power would magnify the rounding of 1 + x.
            return np.exp(-self.shape * np.log1p(size / self.scale))
        return (1 + size / self.scale) ** -self.shape

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.scale * random.pareto(self.shape, count)


class Pareto1(Keys, Distribution):
    """Tail (x/min)^(−shape)."""

    shape: Positive
    min: Positive

    def upper_tail(self, size: Array) -> Array:
        return np.maximum(size / self.min, 1) ** -self.shape

    @property
    def kinks(self) -> Array:
        return np.array([self.min])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.min * (1 + random.pareto(self.shape, count))


class Uniform(Keys, Distribution):
    """From `low` to `high`."""

    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high <= self.low:
            raise BadKey("high", f"must be greater than low ({self.low:g}), not {self.high:g}.")
        return self

    def upper_tail(self, size: Array) -> Array:
        return np.clip((self.high - size) / (self.high - self.low), 0, 1)

    @property
    def kinks(self) -> Array:
        return np.array([self.low, self.high])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return random.uniform(self.low, self.high, count)
