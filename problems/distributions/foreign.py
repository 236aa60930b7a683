"""Laws from elsewhere: scipy's, by name or as objects, and the user's own `Law`."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import create_model

from ie_solver import Law
from ie_solver.arrays import Array
from ie_solver.laws.conversion import as_law
from ie_solver.laws.tails import Tail
from problems.distributions.base import Delegating
from problems.errors import InputError
from problems.keys import Keys, Number, Positive, Unbounded

LARGEST_EXACT_INTEGER = 2**53  # Floats hold every whole number up to here.


class Foreign(Delegating):
    """A scipy law or a user's `Law`, as a `Distribution`.

    Parameters
    ----------
    source : scipy law or Law
        The law as it was given. It is kept as the attribute `source`, and the engine's form of it as `law`.
    """

    def __init__(self, source: Any) -> None:
        self.source = source
        self.law = as_law(source)

    @cached_property
    def upper(self) -> Tail | None:
        """The law's own table of its upper tail."""
        return self.law.upper

    @cached_property
    def lower(self) -> Tail | None:
        """The law's own table of its lower tail."""
        return self.law.lower

    @property
    def tail_error(self) -> float:
        """The relative error that the law's tails are known to have."""
        return self.law.tail_error

    @property
    def lowest(self) -> float:
        """The lower end of scipy's support. A user's law shows it only by the table of its lower tail."""
        if isinstance(self.source, Law):
            return -self.law.lower.reach if self.law.lower else 0.0
        return float(getattr(self.law, "low", self.source.support()[0]))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Draw `count` values by the source's method `rvs` or `sample`. Raise an `InputError` if it has neither."""
        if hasattr(self.source, "rvs"):
            return np.asarray(self.source.rvs(size=count, random_state=random), dtype=float)
        if hasattr(self.source, "sample"):
            return np.asarray(self.source.sample(count, rng=random), dtype=float)
        raise InputError("A Law of your own needs a method sample(count, rng) to be simulated.")

    def __repr__(self) -> str:
        family = getattr(self.source, "dist", None)
        if family is None:
            return str(self.source)
        arguments = [str(value) for value in self.source.args]
        arguments += [f"{key}={value}" for key, value in self.source.kwds.items()]
        return f"{family.name}({', '.join(arguments)})"


def scipy_families() -> dict[str, Any]:
    """The continuous and the discrete families of `scipy.stats`, by name."""
    from scipy import stats  # Slow to import, and the named laws do without it.

    return {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous | stats.rv_discrete)}


def from_family(family: Any, keys: Mapping[str, Any]) -> Foreign:
    """Freeze a scipy family at given parameters.

    Parameters
    ----------
    family : scipy.stats.rv_continuous or scipy.stats.rv_discrete
        The family.
    keys : mapping
        Its shapes under scipy's names, and perhaps `loc` and, for a continuous family, `scale`.

    Returns
    -------
    Foreign

    Raises
    ------
    InputError
        If a key is unknown or missing, or a value is outside the family's range.
    """
    parameters = _checked_parameters(family, keys)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            frozen = family(**parameters)
            is_valid = not np.isnan(frozen.support()).any()
        except (TypeError, ValueError, IndexError, ArithmeticError, RuntimeWarning):
            is_valid = False
    if not is_valid:
        given = ", ".join(f"{key}={parameters[key]:g}" for key in keys)
        raise InputError(f"a parameter is outside the range of scipy's {family.name}: {given}.")
    return Foreign(frozen)


def _checked_parameters(family: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """All of the family's parameters, checked as the keys of a named law are."""
    is_continuous = hasattr(family, "pdf")
    shape_type = Unbounded if family.name.startswith("trunc") else Number  # A truncation may be at infinity.
    shape_names = (family.shapes or "").replace(",", " ").split()
    fields: dict[str, Any] = dict.fromkeys(shape_names, (shape_type, ...))
    fields["loc"] = (Number, 0.0)
    if is_continuous:
        fields["scale"] = (Positive, 1.0)
    parameters = dict(create_model(family.name, __base__=Keys, **fields).from_keys(keys))
    if not is_continuous:  # The discrete families draw only if their counts are integers.
        for key, value in parameters.items():
            if value % 1 == 0 and abs(value) < LARGEST_EXACT_INTEGER:
                parameters[key] = int(value)
    return parameters
