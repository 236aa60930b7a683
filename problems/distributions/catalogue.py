"""The laws that have a name, and the types of the keys that take a law."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from problems.distributions.base import Distribution, require_non_negative
from problems.distributions.composite import Layer, Mixture
from problems.distributions.continuous import Exponential, Gamma, Lognormal, Lomax, Pareto1, Uniform, Weibull
from problems.distributions.conversion import NAMED, as_distribution, from_mapping
from problems.distributions.discrete import Constant, Discrete, Empirical
from problems.distributions.phase_type import PhaseType
from problems.distributions.signed import Normal, SignedConstant, SignedDiscrete, SignedObservations, SignedUniform
from problems.keys import List

__all__ = ["NAMED", "Signed", "Size"]

NAMED.update(
    {
        "exponential": Exponential,
        "gamma": Gamma,
        "lognormal": Lognormal,
        "weibull": Weibull,
        "lomax": Lomax,
        "pareto1": Pareto1,
        "uniform": Uniform,
        "normal": Normal,
        "constant": Constant,
        "discrete": Discrete,
        "mixture": Mixture,
        "phase-type": PhaseType,
        "empirical": Empirical,
        "layer": Layer,
    }
)


def _as_size(value: Any) -> Distribution:
    size = require_non_negative(as_distribution(value))
    _ = size.upper  # A law that cannot be tabulated fails here, under its key.
    return size


Size = Annotated[Distribution, BeforeValidator(_as_size)]
"""The type of a model's key that takes the law of a size, which is never negative.

Annotate a key of your own model with it. The key then holds a `Distribution`, and accepts any of these:

- a mapping with `dist` and the keys of that law, as in a model file;
- a frozen `scipy.stats` law, or one of scipy's random-variable objects;
- an array of observations, which are equally likely;
- an `ie_solver.Law` of your own, or the `Distribution` of another model.

Raises
------
InputError
    When the model is made, if the law can be negative, has a bad key, or cannot be tabulated.

Examples
--------
>>> import problems
>>> class Reinsured(problems.CramerLundberg):
...     recovery: problems.Size
>>> claims = {"dist": "gamma", "shape": 2, "rate": 4}
>>> model = Reinsured(claim_intensity=1, loading=0.25, claim_size=claims, recovery=[0.1, 0.3])
>>> print(f"{model.claim_size.mean:.6f} {model.recovery.mean:.6f}")
0.500000 0.200000
"""


def _as_signed(value: Any) -> Distribution:
    if isinstance(value, Mapping):
        law = from_mapping(value, NAMED | _SIGNED_CLASSES)
    else:
        law = _signed_observations(value) or as_distribution(value)
    _ = law.upper, law.lower  # A law that cannot be tabulated fails here, under its key.
    return law


def _signed_observations(value: Any) -> Distribution | None:
    """The law of an array with a negative entry. None for anything else, whose faults `as_distribution` names."""
    if hasattr(value, "__len__"):
        with suppress(TypeError, ValueError):
            if np.isrealobj(value) and np.min(value) < 0:
                return SignedObservations(value)
    return None


Signed = Annotated[Distribution, BeforeValidator(_as_signed)]
"""The type of a key that takes what `Size` takes, and also laws with negative values."""


class SignedMixture(Mixture):
    """A `Mixture` whose components may be negative."""

    components: List[Signed]


class SignedLayer(Layer):
    """A `Layer` of a loss that may be negative."""

    of: Signed


# The names whose usual class refuses negative numbers.
_SIGNED_CLASSES: dict[str, Any] = {
    "uniform": SignedUniform,
    "constant": SignedConstant,
    "discrete": SignedDiscrete,
    "mixture": SignedMixture,
    "layer": SignedLayer,
}
