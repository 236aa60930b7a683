"""How to call a scipy distribution safely, and how to tell which formulas scipy has for it.

scipy has two kinds of distribution. A frozen one, such as ``stats.gamma(2)``, has its family as the attribute `dist`.
One of the newer random variables, such as ``stats.Normal()``, has none, and says `ccdf` and `icdf` for `sf` and `ppf`.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ie_solver.arrays import Array

# These families have a cdf of their own, but it is a quadrature that keeps about ten digits.
BY_QUADRATURE = ("geninvgauss", "genhyperbolic", "GeneralizedInverseGaussian", "GeneralizedHyperbolic")
MEAN_FORMULAS = ("_stats", "_munp")  # A family that overrides neither method gets its mean by quadrature.


def quietly(function: Callable[[Array], Any], points: Array) -> Array:
    """The values of a scipy function, without warnings, and with NaN at the points where it raises.

    A tail is probed far beyond the sizes that scipy expects. The points that fail are found by bisection.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(points), dtype=float)
        except (ArithmeticError, RuntimeError):
            if points.size == 1:
                return np.full(points.shape, np.nan)
    halves = np.array_split(points.ravel(), 2)
    values = np.concatenate([quietly(function, half) for half in halves])
    return values.reshape(points.shape)


def quiet_statistic(method: Callable[[], Any]) -> float:
    """The value of a method such as ``law.median``, without warnings, or NaN if it raises."""
    return quietly(lambda _: method(), np.zeros(1)).item()


def family_of(law: Any) -> Any:
    """The family of a frozen distribution, or None for a random variable."""
    return getattr(law, "dist", None)


def family_name(law: Any) -> str:
    """The name of a frozen distribution's family, or "" for a random variable."""
    return getattr(family_of(law), "name", None) or ""


def is_built_into_scipy(law: Any) -> bool:
    """Whether this is a frozen distribution of a family that comes with scipy, and not of the user's own."""
    module = type(family_of(law)).__module__
    return module.startswith("scipy.stats._") and hasattr(stats, family_name(law))


def has_formula_for_mean(law: Any) -> bool:
    """Whether this is a frozen distribution whose family has a formula for its mean."""
    family_class = type(family_of(law))
    for name in MEAN_FORMULAS:
        method = getattr(family_class, name, None)
        if method is not None and method is not getattr(stats.rv_continuous, name):
            return True
    return False


def has_cdf_by_quadrature(law: Any) -> bool:
    """Whether scipy finds the cdf by integrating the density numerically, which is slow and loses digits."""
    family = family_of(law)
    if family:
        has_generic_cdf = getattr(type(family), "_cdf", None) is stats.rv_continuous._cdf
        return has_generic_cdf or family.name in BY_QUADRATURE
    if not hasattr(law, "ccdf") or hasattr(law, "components"):  # A Mixture does not tell.
        return False
    if _has_formula(law, law.cdf) or _has_formula(law, law.ccdf):
        return any(name in str(law) for name in BY_QUADRATURE)
    return True


def _has_formula(law: Any, method: Callable[..., Any]) -> bool:
    """Whether a method of a random variable has a formula of its own."""
    try:
        with np.errstate(all="ignore"):
            method(np.clip(1.0, *law.support()), method="formula")
    except NotImplementedError:
        return False
    return True
