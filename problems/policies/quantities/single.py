"""The tail of one jump's continuous parts, where it has a formula: one part of any law, perhaps with a uniform one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.law import Atoms, Law
from ie_solver.laws.tails import Tail
from problems.distributions.continuous import Uniform
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.gain import Jump, Part

Beyond = Callable[[Array], tuple[Array, Array | float]]  # From levels to the mass above them, and its error.
NARROWEST = 1e-3  # A uniform part narrower than this share of the other's mean size would cost too many digits.


def tail_of(parts: Jump, without_atoms: bool) -> Beyond | None:
    if len(parts) == 1:
        return partial(_alone, parts[0], without_atoms)
    for (factor, source), other in (parts, parts[::-1]) if len(parts) == 2 else ():
        if isinstance(source.law, Uniform):
            low, high = sorted((factor * source.law.low, factor * source.law.high))
            size = abs(other[0]) * sum(tail.mean for tail in (other[1].law.upper, other[1].law.lower) if tail)
            if high - low > NARROWEST * size:
                return partial(_averaged, other, high, high - low)
    return None


def _alone(part: Part, without_atoms: bool, levels: Array) -> tuple[Array, float]:
    factor, law = part[0], part[1].law
    sizes = np.abs(levels / factor)

    def above(of: Law) -> Array:
        ahead, behind = (of.upper_tail, of.lower_tail)[:: 1 if factor > 0 else -1]
        return np.where(levels >= 0, ahead(sizes), 1 - behind(sizes))

    if without_atoms and len(law.atoms[0]):
        return above(law) - law.atoms[1].sum() * above(Atoms(*law.atoms)), ROUNDING
    return above(law), 0.0


def _averaged(part: Part, high: float, width: float, levels: Array) -> tuple[Array, Array]:
    """The mean of the part's tail over [level − high, level − high + width]."""
    factor, law = part[0], part[1].law
    starts, width = (levels - high) / abs(factor), width / abs(factor)
    ahead, behind = (law.upper, law.lower)[:: 1 if factor > 0 else -1]
    (gained, first), (lost, second) = _area(ahead, starts, width), _area(behind, -starts - width, width)
    return ((-starts).clip(0, width) + gained - lost) / width, (first + second) / width


def _area(tail: Tail | None, starts: Array, width: float) -> tuple[Array, Array]:
    """The tail's integral over the positive part of each interval, and its error."""
    if tail is None:
        return 0 * starts, 0 * starts
    near, far = tail.stop_loss(starts.clip(0)), tail.stop_loss((starts + width).clip(0))
    return near - far, (4 * ROUNDING + tail.uncertainty) * near * (starts > -width)
