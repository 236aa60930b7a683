"""From what a user writes to a distribution."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

from ie_solver import Law
from problems.distributions.base import Distribution
from problems.distributions.discrete import Observations
from problems.distributions.foreign import Foreign, from_family, scipy_families
from problems.errors import BadKey, InputError, suggestion

MAX_DEPTH = 20
MAX_COMPONENTS = 1000

NAMED: dict[str, Any] = {}
"""The class of each law that `dist` can name.

catalogue.py fills it when the package is imported. It lives here, below the laws, since mixtures and layers convert
their own components.
"""


def as_distribution(value: Any) -> Distribution:
    """Convert any way of giving a law to a `Distribution`.

    Parameters
    ----------
    value : Distribution, mapping, scipy law, Law or array_like
        A mapping has the key `dist` and the keys of that law. An array holds observations.

    Returns
    -------
    Distribution
        It may take negative values, as `normal` and scipy's laws can. `Size` is the type that refuses those.

    Raises
    ------
    InputError
        If the value is none of these, or has a bad key.
    """
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        return from_mapping(value, NAMED)
    is_scipy_law = hasattr(value, "support")
    if is_scipy_law and hasattr(value, "components"):  # scipy's Mixture hides the kinks of its components.
        return NAMED["mixture"](weights=value.weights, components=value.components)
    if is_scipy_law or isinstance(value, Law):
        return Foreign(value)
    if isinstance(value, Number | str | bytes) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        example = f'"constant", value = {value}' if type(value) in (int, float) else '"exponential", mean = 1'
        raise InputError(f"must be a distribution, such as {{ dist = {example} }}, not {value!r:.40}.")
    return Observations(value)


def from_mapping(keys: Mapping[Any, Any], classes: Mapping[str, Any]) -> Distribution:
    """Build the law that `dist` names, from the other keys.

    Parameters
    ----------
    keys : mapping
        `dist` and the keys of its law.
    classes : mapping
        The class of each name. Any other name is looked up in `scipy.stats`.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If the name or a key is bad, or if the law is made of too many others.
    """
    nested_laws(keys)  # This checks the limits.
    name = keys.get("dist")
    parameters = {key: value for key, value in keys.items() if key != "dist"}
    if not isinstance(name, str):
        cause = "missing" if name is None else f"must be text, not {name!r:.40}"
        raise BadKey("dist", f"{cause}. It names the distribution: {', '.join(NAMED)}, or any in scipy.stats.")
    if name in classes:
        return classes[name].from_keys(parameters)
    if name == "pareto":
        raise BadKey(
            "dist",
            "pareto is ambiguous. Use lomax (tail (1 + x/scale)^-shape) or pareto1 (tail (x/min)^-shape).",
        )
    families = scipy_families()
    if name not in families:
        advice = suggestion(name, [*NAMED, *sorted(families.keys() - {"pareto"})])
        if not advice.endswith("?"):  # No name is close, and scipy's are too many to list.
            advice = f"Choose from: {', '.join(NAMED)}, or any name in scipy.stats."
        raise BadKey("dist", f"{name!r:.40} is unknown. {advice}")
    return from_family(families[name], parameters)


def nested_laws(keys: Mapping[Any, Any]) -> list[Any]:
    """List the mapping of a law and those of the laws inside it, without building any of them.

    Parameters
    ----------
    keys : mapping
        The keys of a law. Other laws may stand under `of` and `components`.

    Returns
    -------
    list of mapping
        The mappings, level by level, from `keys` itself.

    Raises
    ------
    InputError
        Past `MAX_DEPTH` levels or `MAX_COMPONENTS` inner laws.
    """
    mappings: list[Any] = []
    level = [keys]
    for _ in range(MAX_DEPTH):
        mappings += level
        inner = _inner_laws(level)
        if len(mappings) + len(inner) > MAX_COMPONENTS + 1:
            raise InputError(f"is made of too many laws; the limit is {MAX_COMPONENTS:,} components in all.")
        level = [law for law in inner if isinstance(law, Mapping)]
        if not level:
            return mappings
    raise InputError(f"mixtures and layers are nested too deeply; the limit is {MAX_DEPTH} levels.")


def _inner_laws(level: list[Mapping[Any, Any]]) -> list[Any]:
    """Whatever stands under `of` and `components`. A list is read only far enough to show that it is too long."""
    inner = [keys.get("of") for keys in level]
    for keys in level:
        components = keys.get("components")
        if isinstance(components, list | tuple):
            inner += components[: MAX_COMPONENTS + 1]
    return [law for law in inner if law is not None]
