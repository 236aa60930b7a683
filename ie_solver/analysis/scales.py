"""The length scales that an equation's data show before anything is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array, Function
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.operators import Term

# Distances from 1e-9 to 1e9, as [octave, point], with 16 points in each octave.
PROBES = 2.0 ** (np.arange(-30 * 16, 30 * 16) / 16).reshape(-1, 16)
KERNEL_FALL = 1.5  # A kernel has passed its length where y·|k(y)| falls by this factor in an octave.
FORCING_RISE = 1.2  # A forcing has a feature where it rises by this factor in an octave,
FORCING_ROUNDING = 1e-14  # unless it is below this fraction of its largest size there.
OCTAVES_DROPPED = 4  # A function that fails is tried again without this many of the farthest octaves.


@dataclass(frozen=True)
class Scales:
    """The length scales of an equation.

    Attributes
    ----------
    anchor : float
        The point from which distances count: the left end if it is finite, or else the right end if that is, or else 0.
    short : float or None
        The least length of a jump or of a convolution kernel, or None if there is none.
    long : float
        The distance beyond which the jumps, the conditions and the forcing show no more features.
    """

    anchor: float
    short: float | None
    long: float


def find_scales(equation: Equation) -> Scales:
    """Read an equation's length scales from its laws, its kernels, its conditions and its forcing."""
    low, high = equation.domain
    finite_ends = [end for end in (low, high) if math.isfinite(end)]
    anchor = finite_ends[0] if finite_ends else 0.0

    short_lengths: list[float] = []
    long_lengths: list[float] = []
    for term in equation.terms:
        if term.law is not None:
            tails = [tail for tail in (term.law.lower, term.law.upper) if tail]
            short_lengths += [tail.scale for tail in tails]
            long_lengths += [tail.bulk for tail in tails]
        elif term.kind == "convolution":
            kernel_length = _kernel_length(term, high - low)
            if kernel_length is not None:
                short_lengths.append(kernel_length)

    if math.isinf(high - low):
        long_lengths += [abs(condition.at - anchor) for condition in equation.conditions]
        for direction, end in ((-1, low), (1, high)):
            if math.isinf(end) and callable(equation.forcing):
                long_lengths.append(_last_feature_of_forcing(equation, anchor, direction))

    short = float(min(short_lengths)) if short_lengths else None
    long = float(max([*long_lengths, short or 1.0]))
    return Scales(anchor, short, long)


def _kernel_length(term: Term, domain_length: float) -> float | None:
    """The first lag y past which y·|k(y)|, the kernel's mass in an octave, falls fast. None if there is none."""
    lags = PROBES[PROBES[:, -1] < domain_length]
    sizes = _octave_sizes(term.sample_kernel, lags)
    masses = sizes * PROBES[: len(sizes), 0]
    falls = np.flatnonzero(masses[:-1] > KERNEL_FALL * masses[1:])
    return PROBES[falls[0], 0] if len(falls) else None


def _last_feature_of_forcing(equation: Equation, anchor: float, direction: int) -> float:
    """The distance at which the forcing last rises. It is 0 if the forcing never rises, or never stops rising."""
    sizes = _octave_sizes(equation.sample_forcing, anchor + direction * PROBES)
    has_risen = sizes[1:] > FORCING_RISE * sizes[:-1]
    is_above_rounding = sizes[1:] > FORCING_ROUNDING * sizes.max(initial=0)
    risen_octaves = np.flatnonzero(has_risen & is_above_rounding) + 1
    if not len(risen_octaves) or risen_octaves[-1] == len(sizes) - 1:
        return 0.0
    return PROBES[risen_octaves[-1], 0]


def _octave_sizes(function: Function, points: Array) -> Array:
    """The largest size over each row of points [octave, point] and all components, as far as the function works."""
    for octaves in range(len(points), 0, -OCTAVES_DROPPED):
        try:
            sizes = np.abs(function(points[:octaves])).max(axis=-1)
        except EquationError:
            continue
        return sizes.reshape(-1, octaves).max(axis=0)
    return np.zeros(0)
