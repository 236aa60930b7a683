"""Both families of scipy's distributions as laws: the frozen ones and the newer random variables."""

from typing import Any

import numpy as np
from scipy import stats

from ie_solver.arrays import EPSILON
from ie_solver.errors import EquationError
from ie_solver.laws.law import Atoms, Law
from ie_solver.laws.scipy_tails import Continuous, quietly
from ie_solver.laws.tails import NEGLIGIBLE

MAX_ATOMS = 2**21
TOO_MANY = f"law: it takes more than {MAX_ATOMS:,} values. Use a continuous law with the same tail, or a larger unit."
TOO_SLOW = "studentized_range"  # Each value of its density is a double integral.


def from_scipy(law: Any) -> Law:
    if isinstance(law, stats.rv_continuous | stats.rv_discrete | stats.rv_histogram):
        if law.numargs:
            raise EquationError(f"law: give {law.name} its parameters ({law.shapes}).")
        law = law()
    if not (hasattr(law, "support") and (hasattr(law, "sf") or hasattr(law, "ccdf"))):
        raise EquationError(f"law: expected a scipy.stats distribution or a Law, not {law!r:.60}.")
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise EquationError("law: its parameters must be single numbers, not arrays.")
    if np.isnan(low) or np.isnan(high):
        raise EquationError("law: a parameter is NaN or outside its range.")
    family = getattr(law, "dist", None)
    if getattr(family, "name", None) == TOO_SLOW:
        raise EquationError(f"law: scipy computes {TOO_SLOW} too slowly to tabulate. Use a sample of it.")
    if isinstance(family, stats.rv_discrete) or any("Discrete" in kind.__name__ for kind in type(law).__mro__):
        return _lattice(law, family, float(low), float(high))
    # A cut at 0, which loc + a·scale has rounded.
    if family is not None and -np.inf < low < 0 and -low < 16 * EPSILON * _median(law):
        low = 0.0
    return Continuous(law, float(low), float(high))


def _median(law: Any) -> float:
    return quietly(lambda _: law.median(), np.zeros(1)).item()


def _lattice(law: Any, family: Any, low: float, high: float) -> Atoms:
    if hasattr(family, "xk"):
        return Atoms(family.xk + (low - family.xk[0]), np.asarray(family.pk, dtype=float))
    # scipy finds a median by adding up the values one by one.
    if family is not None and high - low > MAX_ATOMS and quietly(lambda _: law.std(), np.zeros(1)) > MAX_ATOMS:
        raise EquationError(TOO_MANY)
    centre, radius = _median(law), 64
    if not abs(centre) < 2**52:
        raise EquationError(f"law: its median is {centre:g}, where floats cannot tell whole numbers apart.")
    # Counted in whole steps from the centre, since scipy's pmf misses values that a shift has rounded.
    shift = centre - round(centre)
    if shift and family is not None:
        arguments = dict(zip([*(family.shapes or "").replace(",", " ").split(), "loc"], law.args, strict=False))
        law = family(**{**arguments, **law.kwds, "loc": round(({**arguments, **law.kwds})["loc"] - shift)})
    while radius <= MAX_ATOMS:
        values = np.arange(round(max(low, centre - radius) - shift), round(min(high, centre + radius) - shift) + 1.0)
        masses = quietly(law.pmf, values)
        beyond = max(masses[0] * (centre - radius > low), masses[-1] * (centre + radius < high))
        if beyond < NEGLIGIBLE or (radius == MAX_ATOMS and beyond * radius**2 < EPSILON):
            return Atoms(values + shift, np.where(masses > NEGLIGIBLE, masses, 0.0))
        radius *= 2
    raise EquationError(TOO_MANY)
