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
MAX_MEANLOG = 230  # exp(230) is 1e100, the largest number that a key may be.
STEEP_LOMAX_SHAPE = 4  # A higher power would magnify the rounding of 1 + x.


class Exponential(Keys, Distribution):
    """The exponential law, with the tail P(X > x) = exp(−x/mean).

    Parameters
    ----------
    mean : float, optional
        The mean. Give either this or `rate`.
    rate : float, optional
        1/mean.
    """

    given_mean: Positive | None = Field(None, alias="mean")
    rate: Positive | None = None

    @model_validator(mode="after")
    def _check_one_parameter(self) -> Self:
        self.require_one_of("given_mean", "rate")
        return self

    @property
    def scale(self) -> float:
        """The mean, however it was given."""
        return _scale(self.given_mean, self.rate)

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return np.exp(-size / self.scale)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return random.exponential(self.scale, count)

    def phase_form(self) -> PhaseForm:
        """A single phase."""
        return np.ones(1), np.array([[-1 / self.scale]])


class Gamma(Keys, Distribution):
    """The gamma law, with the density x^(shape − 1)·exp(−x/scale) / (Γ(shape)·scale^shape).

    Parameters
    ----------
    shape : float
        The shape. A whole number gives an Erlang law.
    scale : float, optional
        The scale. Give either this or `rate`.
    rate : float, optional
        1/scale.
    """

    shape: Positive
    given_scale: Positive | None = Field(None, alias="scale")
    rate: Positive | None = None

    @model_validator(mode="after")
    def _check_one_parameter(self) -> Self:
        self.require_one_of("given_scale", "rate")
        return self

    @property
    def scale(self) -> float:
        """The scale, however it was given."""
        return _scale(self.given_scale, self.rate)

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return special.gammaincc(self.shape, size / self.scale)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return random.gamma(self.shape, self.scale, count)

    def phase_form(self) -> PhaseForm | None:
        """Erlang's phases in series, or None unless the shape is a whole number up to `MAX_PHASES`."""
        if not self.shape.is_integer() or self.shape > MAX_PHASES:
            return None
        phases = int(self.shape)
        initial = np.eye(phases)[0]
        generator = (np.eye(phases, k=1) - np.eye(phases)) / self.scale
        return initial, generator


def _scale(scale: float | None, rate: float | None) -> float:
    """The scale, from whichever of the two is given."""
    if scale is not None:
        return scale
    assert rate is not None
    return 1 / rate


class Lognormal(Keys, Distribution):
    """The lognormal law, with the tail P(X > x) = Φ((meanlog − log x)/sdlog).

    Parameters
    ----------
    meanlog : float
        The mean of log X.
    sdlog : float
        The standard deviation of log X.
    """

    meanlog: Number = Field(gt=-MAX_MEANLOG, lt=MAX_MEANLOG)
    sdlog: Positive

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        median = np.exp(self.meanlog)
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.log(size / median) / self.sdlog)

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return random.lognormal(self.meanlog, self.sdlog, count)


class Weibull(Keys, Distribution):
    """Weibull's law, with the tail P(X > x) = exp(−(x/scale)^shape).

    Parameters
    ----------
    shape : float
        The power. Below 1 the tail is heavy.
    scale : float
        The size that is exceeded with the probability 1/e.
    """

    shape: Positive
    scale: Positive

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        with np.errstate(over="ignore"):
            return np.exp(-((size / self.scale) ** self.shape))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return self.scale * random.weibull(self.shape, count)


class Lomax(Keys, Distribution):
    """Pareto's law of the second kind, with the tail P(X > x) = (1 + x/scale)^(−shape).

    Parameters
    ----------
    shape : float
        The tail index. Only the moments of a lower order are finite.
    scale : float
        The scale.
    """

    shape: Positive
    scale: Positive

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        if self.shape > STEEP_LOMAX_SHAPE:
            return np.exp(-self.shape * np.log1p(size / self.scale))
        return (1 + size / self.scale) ** -self.shape

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return self.scale * random.pareto(self.shape, count)


class Pareto1(Keys, Distribution):
    """Pareto's law of the first kind, with the tail P(X > x) = (x/min)^(−shape) for x ≥ min.

    Parameters
    ----------
    shape : float
        The tail index. Only the moments of a lower order are finite.
    min : float
        The least value.
    """

    shape: Positive
    min: Positive

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return np.maximum(size / self.min, 1) ** -self.shape

    @property
    def kinks(self) -> Array:
        """The least value, where the density jumps."""
        return np.array([self.min])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return self.min * (1 + random.pareto(self.shape, count))


class Uniform(Keys, Distribution):
    """The uniform law, with the density 1/(high − low) between its ends.

    Parameters
    ----------
    low : float
        The lower end, from 0.
    high : float
        The upper end, above `low`.
    """

    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high <= self.low:
            raise BadKey("high", f"must be greater than low ({self.low:g}), not {self.high:g}.")
        return self

    def upper_tail(self, size: Array) -> Array:
        """P(X > size)."""
        return np.clip((self.high - size) / (self.high - self.low), 0, 1)

    @property
    def kinks(self) -> Array:
        """The two ends, where the density jumps."""
        return np.array([self.low, self.high])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` independent values."""
        return random.uniform(self.low, self.high, count)
