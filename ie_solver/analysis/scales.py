"""The lengths that an equation's data show before anything is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array, Function
from ie_solver.equation import Equation
from ie_solver.errors import EquationError

PROBES = 2.0 ** (np.arange(-30 * 16, 30 * 16) / 16).reshape(-1, 16)  # [octave, point]


@dataclass(frozen=True)
class Scales:
    """`short` is the least length of a jump or a kernel, if there is one. Data are quiet past `long`.

    Distances on an infinite domain count from `anchor`: its finite end, or 0.
    """

    anchor: float
    short: float | None
    long: float


def find_scales(equation: Equation) -> Scales:
    low, high = equation.domain
    anchor = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
    shorts, longs = [], []
    for term in equation.terms:
        if term.law is not None:
            tails = [tail for tail in (term.law.lower, term.law.upper) if tail]
            shorts += [tail.scale for tail in tails]
            longs += [tail.bulk for tail in tails]
        elif term.kind == "convolution":
            share = _octave_sizes(term.sample_kernel, PROBES[PROBES[:, -1] < high - low])
            share *= PROBES[: len(share), 0]
            peaks = np.flatnonzero(share[:-1] > 1.5 * share[1:])
            shorts += list(PROBES[peaks[:1], 0])
    if math.isinf(high - low):
        longs += [abs(condition.at - anchor) for condition in equation.conditions]
        for sign, end in ((-1, low), (1, high)):
            if math.isinf(end) and callable(equation.forcing):
                sizes = _octave_sizes(equation.sample_forcing, anchor + sign * PROBES)
                rises = np.flatnonzero((sizes[1:] > 1.2 * sizes[:-1]) & (sizes[1:] > 1e-14 * sizes.max(initial=0)))
                longs += list(PROBES[rises[-1:] + 1, 0]) if len(rises) and rises[-1] + 2 < len(sizes) else []
    short = float(min(shorts)) if shorts else None
    return Scales(anchor, short, float(max([*longs, short or 1.0])))


def _octave_sizes(function: Function, points: Array) -> Array:
    """The largest size in each octave, as far as the function can be evaluated."""
    for count in range(len(points), 0, -4):
        try:
            return np.abs(function(points[:count])).max(-1).reshape(-1, count).max(0)
        except EquationError:
            continue
    return np.zeros(0)
