"""A scipy distribution as a `Law`: the checks of its parameters, and the atoms of a discrete one."""

from typing import Any

import numpy as np
from scipy import stats

from ie_solver.arrays import EPSILON
from ie_solver.errors import EquationError
from ie_solver.laws.law import Atoms, Law
from ie_solver.laws.scipy_families import family_name, family_of, quiet_statistic, quietly
from ie_solver.laws.scipy_tails import Continuous
from ie_solver.laws.tails import NEGLIGIBLE

MAX_ATOMS = 2**21
TOO_MANY = f"law: it takes more than {MAX_ATOMS:,} values. Use a continuous law with the same tail, or a larger unit."
TOO_SLOW = "studentized_range"  # Each value of its density is a double integral.
FIRST_RADIUS = 64  # Atoms are first sought within this distance of the median.
END_ROUNDING = 16 * EPSILON  # Of an end of the support, which is loc + a·scale, as a fraction of the median.


def from_scipy(law: Any) -> Law:
    """Wrap a scipy distribution.

    Parameters
    ----------
    law : object
        A frozen distribution, a family that has no shape parameters, or one of scipy's newer random variables.

    Returns
    -------
    Law
        `Atoms` for a discrete distribution, and `Continuous` for any other.

    Raises
    ------
    EquationError
        If it is none of these, its parameters are missing or invalid, or it has too many atoms.
    """
    if isinstance(law, stats.rv_continuous | stats.rv_discrete | stats.rv_histogram):
        if law.numargs:
            raise EquationError(f"law: give {law.name} its parameters ({law.shapes}).")
        law = law()
    low, high = _checked_support(law)
    if family_name(law) == TOO_SLOW:
        raise EquationError(f"law: scipy computes {TOO_SLOW} too slowly to tabulate. Use a sample of it.")
    if _is_discrete(law):
        return _atoms_of(law, low, high)
    # A law that is truncated at 0 may start just below 0 by rounding.
    if family_of(law) is not None and -np.inf < low < 0 and -low < END_ROUNDING * quiet_statistic(law.median):
        low = 0.0
    return Continuous(law, low, high)


def _checked_support(law: Any) -> tuple[float, float]:
    has_tail = hasattr(law, "sf") or hasattr(law, "ccdf")
    if not (hasattr(law, "support") and has_tail):
        raise EquationError(f"law: expected a scipy.stats distribution or a Law, not {law!r:.60}.")
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise EquationError("law: its parameters must be single numbers, not arrays.")
    if np.isnan(low) or np.isnan(high):
        raise EquationError("law: a parameter is NaN or outside its range.")
    return float(low), float(high)


def _is_discrete(law: Any) -> bool:
    if isinstance(family_of(law), stats.rv_discrete):
        return True
    # The base class of scipy's discrete random variables is not public.
    return any("Discrete" in base.__name__ for base in type(law).__mro__)


def _atoms_of(law: Any, low: float, high: float) -> Atoms:
    """The atoms of a discrete distribution with the support [low, high], as far as their probabilities count."""
    family = family_of(law)
    if hasattr(family, "xk"):  # It was given as lists of values and probabilities.
        loc = low - family.xk[0]
        return Atoms(family.xk + loc, np.asarray(family.pk, dtype=float))

    # Refuse a wide law before asking for its median, which scipy finds by adding up the atoms one by one.
    if family is not None and high - low > MAX_ATOMS and quiet_statistic(law.std) > MAX_ATOMS:
        raise EquationError(TOO_MANY)
    median = quiet_statistic(law.median)
    if not abs(median) < 2**52:
        raise EquationError(f"law: its median is {median:g}, where floats cannot tell whole numbers apart.")

    # The atoms are whole numbers plus an offset. scipy's pmf misses a value that adding the offset has rounded.
    offset = median - round(median)
    if offset and family is not None:
        law = _without_offset(law, offset)

    radius = FIRST_RADIUS
    while radius <= MAX_ATOMS:
        first = round(max(low, median - radius) - offset)
        last = round(min(high, median + radius) - offset)
        integers = np.arange(first, last + 1.0)
        masses = quietly(law.pmf, integers)
        # The largest mass at an end of the window, of the ends that the support goes beyond.
        is_truncated = np.array([median - radius > low, median + radius < high])
        end_mass = max(masses[[0, -1]] * is_truncated)
        # A power tail never gets negligible. What it leaves out of the mean is about end_mass·radius².
        is_below_rounding = radius == MAX_ATOMS and end_mass * radius**2 < EPSILON
        if end_mass < NEGLIGIBLE or is_below_rounding:
            return Atoms(integers + offset, np.where(masses > NEGLIGIBLE, masses, 0.0))
        radius *= 2
    raise EquationError(TOO_MANY)


def _without_offset(law: Any, offset: float) -> Any:
    """A frozen discrete distribution, shifted by −offset onto the whole numbers."""
    family = law.dist
    shape_names = (family.shapes or "").replace(",", " ").split()
    positional = dict(zip([*shape_names, "loc"], law.args, strict=False))
    parameters = {**positional, **law.kwds}
    parameters["loc"] = round(parameters["loc"] - offset)
    return family(**parameters)
