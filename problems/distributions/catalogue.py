"""From what a user writes to a distribution."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ie_solver import Law
from problems.distributions import composite, continuous, discrete, phase_type, signed
from problems.distributions.base import Distribution, require_non_negative
from problems.distributions.foreign import Foreign, from_family, scipy_families
from problems.errors import BadKey, InputError, suggestion
from problems.keys import List

MAX_DEPTH = 20
MAX_PARTS = 1000

NAMED: dict[str, Any] = {
    "exponential": continuous.Exponential,
    "gamma": continuous.Gamma,
    "lognormal": continuous.Lognormal,
    "weibull": continuous.Weibull,
    "lomax": continuous.Lomax,
    "pareto1": continuous.Pareto1,
    "uniform": continuous.Uniform,
    "normal": signed.Normal,
    "constant": discrete.Constant,
    "discrete": discrete.Discrete,
    "mixture": composite.Mixture,
    "phase-type": phase_type.PhaseType,
    "empirical": discrete.Empirical,
    "layer": composite.Layer,
}


def as_distribution(value: Any) -> Distribution:
    """A table of keys with `dist`, a scipy law, a `Law`, or an array of observations."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        nested_laws(value)
        return _from_keys(value)
    if hasattr(value, "support") and hasattr(value, "components"):  # scipy's Mixture hides its parts' kinks.
        return composite.Mixture(weights=value.weights, components=value.components)
    if isinstance(value, Law) or hasattr(value, "support"):
        return Foreign(value)
    if isinstance(value, Number | str | bytes) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        example = f'"constant", value = {value}' if type(value) in (int, float) else '"exponential", mean = 1'
        raise InputError(f"must be a distribution, such as {{ dist = {example} }}, not {value!r:.40}.")
    return discrete.Observations(value)


def nested_laws(keys: Mapping[Any, Any]) -> list[Any]:
    """The table of a law and those inside it. Raises past the limits, before any of them is built."""
    found, level = [], [keys]
    for _ in range(MAX_DEPTH):
        found += level
        lists = [table.get("components") for table in level]
        inner = [table.get("of") for table in level]
        inner += [part for parts in lists if isinstance(parts, list | tuple) for part in parts[: MAX_PARTS + 1]]
        level = [part for part in inner if isinstance(part, Mapping)]
        if len(found) + sum(part is not None for part in inner) > MAX_PARTS + 1:
            raise InputError(f"is made of too many laws; the limit is {MAX_PARTS:,} components in all.")
        if not level:
            return found
    raise InputError(f"mixtures and layers are nested too deeply; the limit is {MAX_DEPTH} levels.")


def _from_keys(keys: Mapping[Any, Any], named: Mapping[str, Any] = NAMED) -> Distribution:
    name, parameters = keys.get("dist"), {key: value for key, value in keys.items() if key != "dist"}
    if not isinstance(name, str):
        cause = "missing" if name is None else f"must be text, not {name!r:.40}"
        raise BadKey("dist", f"{cause}. It names the distribution: {', '.join(NAMED)}, or any in scipy.stats.")
    if name in named:
        return named[name].from_keys(parameters)
    if name == "pareto":
        raise BadKey(
            "dist",
            "pareto is ambiguous. Use lomax (tail (1 + x/scale)^-shape) or pareto1 (tail (x/min)^-shape).",
        )
    families = scipy_families()
    if name not in families:
        advice = suggestion(name, [*NAMED, *sorted(families.keys() - {"pareto"})])
        advice = advice if advice.endswith("?") else f"Choose from: {', '.join(NAMED)}, or any name in scipy.stats."
        raise BadKey("dist", f"{name!r:.40} is unknown. {advice}")
    return from_family(families[name], parameters)


def _size(value: Any) -> Distribution:
    size = require_non_negative(as_distribution(value))
    _ = size.upper  # A law that cannot be tabulated fails here, under its key.
    return size


Size = Annotated[Distribution, BeforeValidator(_size)]


def _signed(value: Any) -> Distribution:
    law = None
    if isinstance(value, Mapping):
        nested_laws(value)
        law = _from_keys(value, NAMED | SIGNED)
    elif hasattr(value, "__len__"):
        with suppress(TypeError, ValueError):  # Whatever is wrong with it is named below.
            if np.isrealobj(value) and np.min(value) < 0:
                law = signed.SignedObservations(value)
    law = law or as_distribution(value)
    _ = law.upper, law.lower
    return law


Signed = Annotated[Distribution, BeforeValidator(_signed)]


class SignedMixture(composite.Mixture):
    components: List[Signed]


class SignedLayer(composite.Layer):
    of: Signed


SIGNED: dict[str, Any] = {
    "uniform": signed.SignedUniform,
    "constant": signed.SignedConstant,
    "discrete": signed.SignedDiscrete,
    "mixture": SignedMixture,
    "layer": SignedLayer,
}
