"""The tail of one jump's continuous terms, where it has a formula: one term of any law, perhaps with a uniform one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.law import Atoms, Law
from ie_solver.laws.tails import Tail
from problems.core.estimate import Estimate
from problems.distributions.continuous import Uniform
from problems.distributions.moments import TABLE_ROUNDING
from problems.distributions.support import tail_tables
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.gain import Jump, Term

TailFormula = Callable[[Array], Estimate]
"""From an array of levels to the mass above each, and its absolute error."""

MIN_WIDTH = 1e-3  # A uniform term narrower than this share of the other's mean size would cost too many digits.


def tail_formula(terms: Jump, without_atoms: bool) -> TailFormula | None:
    """Find a formula for the tail of a sum of terms.

    Parameters
    ----------
    terms : Jump
        Independent terms, none of them discrete.
    without_atoms : bool
        Leave out the mass of the sum's atoms, which are counted elsewhere.

    Returns
    -------
    callable or None
        None unless there is one term, or there are two of which one is uniform and not too narrow.
    """
    if len(terms) == 1:
        return partial(_tail_of_term, terms[0], without_atoms)
    if len(terms) != 2:
        return None
    for uniform, other in (terms, terms[::-1]):
        if isinstance(uniform.law, Uniform):
            low, high = sorted((uniform.factor * uniform.law.low, uniform.factor * uniform.law.high))
            other_size = abs(other.factor) * sum(tail.mean for tail in tail_tables(other.law))
            if high - low > MIN_WIDTH * other_size:
                return partial(_tail_with_uniform, other, high, high - low)
    return None


def _tail_of_term(term: Term, without_atoms: bool, levels: Array) -> Estimate:
    """P(factor·X > level). At a negative level an atom on the level counts too."""
    sizes = np.abs(levels / term.factor)

    def mass_above(law: Law) -> Array:
        if term.factor > 0:
            return np.where(levels >= 0, law.upper_tail(sizes), 1 - law.lower_tail(sizes))
        return np.where(levels >= 0, law.lower_tail(sizes), 1 - law.upper_tail(sizes))

    values, masses = term.law.atoms
    if without_atoms and len(values):
        return Estimate(mass_above(term.law) - masses.sum() * mass_above(Atoms(values, masses)), ROUNDING)
    return Estimate(mass_above(term.law), 0.0)


def _tail_with_uniform(term: Term, high: float, width: float, levels: Array) -> Estimate:
    """P(term + U > level) for U uniform on [high − width, high]: the mean of the term's tail over level − U."""
    starts = (levels - high) / abs(term.factor)
    length = width / abs(term.factor)
    if term.factor > 0:
        upper, lower = term.law.upper, term.law.lower
    else:
        upper, lower = term.law.lower, term.law.upper
    # Right of 0 the integrand is the upper tail, and left of 0 it is 1 less the lower tail.
    length_left_of_zero = (-starts).clip(0, length)
    right = _tail_integral(upper, starts, length)
    left = _tail_integral(lower, -starts - length, length)
    return Estimate((length_left_of_zero + right.value - left.value) / length, (right.error + left.error) / length)


def _tail_integral(tail: Tail | None, starts: Array, length: float) -> Estimate:
    """The integral of a tail over the positive part of each interval, as a difference of stop-loss transforms."""
    if tail is None:
        return Estimate(np.zeros_like(starts), np.zeros_like(starts))
    from_start = tail.stop_loss(starts.clip(0))
    from_end = tail.stop_loss((starts + length).clip(0))
    error = (TABLE_ROUNDING + tail.uncertainty) * from_start
    has_positive_part = starts > -length
    return Estimate(from_start - from_end, np.where(has_positive_part, error, 0.0))
