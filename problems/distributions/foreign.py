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


class Foreign(Delegating):
    def __init__(self, source: Any) -> None:
        self.source, self.law = source, as_law(source)

    @cached_property
    def upper(self) -> Tail | None:
        return self.law.upper

    @cached_property
    def lower(self) -> Tail | None:
        return self.law.lower

    @property
    def tail_error(self) -> float:
        return self.law.tail_error

    @property
    def lowest(self) -> float:
        if isinstance(self.source, Law):
            return -self.law.lower.reach if self.law.lower else 0.0
        return float(getattr(self.law, "low", self.source.support()[0]))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        if hasattr(self.source, "rvs"):
            return np.asarray(self.source.rvs(size=count, random_state=random), dtype=float)
        if hasattr(self.source, "sample"):
            return np.asarray(self.source.sample(count, rng=random), dtype=float)
        raise InputError("A Law of your own needs a method sample(count, rng) to be simulated.")

    def __repr__(self) -> str:
        family = getattr(self.source, "dist", None)
        if family is None:
            return str(self.source)
        arguments = [
            *map(str, self.source.args),
            *(f"{key}={value}" for key, value in self.source.kwds.items()),
        ]
        return f"{family.name}({', '.join(arguments)})"


def scipy_families() -> dict[str, Any]:
    from scipy import stats  # Slow to import, and the named laws do without it.

    return {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous | stats.rv_discrete)}


def from_family(family: Any, keys: Mapping[str, Any]) -> Foreign:
    """A scipy family with the parameters that scipy names."""
    shape = Unbounded if family.name.startswith("trunc") else Number  # A cut may be at infinity.
    fields: dict[str, Any] = dict.fromkeys((family.shapes or "").replace(",", " ").split(), (shape, ...))
    fields |= {"loc": (Number, 0.0)} | ({"scale": (Positive, 1.0)} if hasattr(family, "pdf") else {})
    parameters = dict(create_model(family.name, __base__=Keys, **fields).from_keys(keys))
    if not hasattr(family, "pdf"):  # The discrete families draw only with whole counts.
        parameters |= {key: int(value) for key, value in parameters.items() if value % 1 == 0 and abs(value) < 2**53}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            frozen = family(**parameters)
            valid = not np.isnan(frozen.support()).any()
        except (TypeError, ValueError, IndexError, ArithmeticError, RuntimeWarning):
            valid = False
    if not valid:
        given = ", ".join(f"{key}={parameters[key]:g}" for key in keys)
        raise InputError(f"a parameter is outside the range of scipy's {family.name}: {given}.")
    return Foreign(frozen)
