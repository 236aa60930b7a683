"""The teeth that jumps on a lattice leave in the solution, however many jumps there are.

With the spacing h and one drift c, the resolvent at (s + 2πik/h, δ + 2πikc/h) is the same for every k. So the waves
around all these harmonics sum in closed form. With θ the fraction of a spacing in x + ct, and R the matrix whose
eigenvalues are the roots, they add (κ(s) − δ)⁻¹·(D(s) − D(R))·b to the transform, where

    D(s) = Σ exp(2πikθ)/(s + 2πik/h) over k ≠ 0  =  h·exp(−shθ)/(1 − exp(−sh)) − 1/s.

For the rate of change in time, D(s) has the factor δ − cs. The sum is smooth in θ, and is expanded in that.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import Times
from ie_solver.methods.transform.resolvents import resolvent_sums
from ie_solver.methods.transform.series import Sampled, band_pass, low_pass
from ie_solver.numerics.laplace import Line

FINEST = 1e-4  # Of the mean jump. Finer teeth are too low to matter in u, and too narrow to matter in its rate.
MODES = 10  # Of Chebyshev's series in θ.
PLACES = chebyshev.chebpts1(MODES)
TO_MODES = np.linalg.inv(chebyshev.chebvander(PLACES, MODES - 1))
ROUNDING = 8 * EPSILON  # Of x + ct.


def has_teeth(process: AdditiveProcess) -> bool:
    """Whether the process falls on a lattice and rises by one drift, so that the harmonics can be summed."""
    if not process.has_one_drift or process.drift[0] <= 0 or process.rises or process.discount.any():
        return False
    return process.spacing > 0 and bool((process.below == process.below[0]).all())


def has_wide_teeth(process: AdditiveProcess) -> bool:
    return has_teeth(process) and process.spacing >= FINEST * min(tail.mean / tail.mass for _, tail in process.falls)


def are_apart(process: AdditiveProcess, times: Times) -> bool:
    """Whether the line in time stops short of the next harmonic's. If not, it resolves the teeth itself."""
    return times.top <= math.pi * process.drift[0] / process.spacing


@dataclass(frozen=True)
class Teeth:
    """`modes` and `band` have a row for each state and mode. `climb` is ct."""

    modes: Sampled
    band: Sampled
    spacing: float
    climb: float

    def evaluate(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Their height [state, point], the size of its shortest waves, the series' error in θ, and any jump."""
        modes = self.modes(points).reshape(-1, MODES, len(points)).swapaxes(0, 1)
        places = (points + self.climb) / self.spacing
        # The rate jumps between two teeth, so a point within rounding of that could be on either side.
        before, after = (
            chebyshev.chebval(2 * (places * (1 + side * ROUNDING) % 1) - 1, modes, tensor=False) for side in (-1, 1)
        )
        band = self.band.largest_near(points).reshape(-1, MODES, len(points)).sum(axis=1)
        return (before + after) / 2, band, np.abs(modes[-2:]).sum(axis=0), np.abs(after - before)


def find_teeth(inversion: Inversion, times: Times, line: Line | None) -> Teeth:
    """On the band that the line serves, or at level 0 without a line."""
    process, instant = inversion.process, inversion.instant
    assert instant is not None
    drift, roots = process.drift[0], inversion.roots(times)
    at_roots = _harmonic_sums(roots.values, process.spacing)
    if instant.rate:
        at_roots = at_roots * (times.own[:, None] - drift * roots.values)[..., None]
    loads = np.linalg.solve(roots.vectors, at_roots * (roots.vectors @ process.below)[..., None])
    weighted = times.weights[:, None] * times.mirrored(loads).reshape(len(times.weights), -1)
    if line is None:
        modes = -weighted.sum(axis=0).real / drift
        return Teeth(Sampled.constant(modes), Sampled.constant(0 * modes), process.spacing, drift * instant.time)

    points, states = line.points, process.states
    symbols = inversion.symbol.sample(points, [part.on_line(line) for part in inversion.symbol.transforms]).symbol
    sums = resolvent_sums(symbols, times.discounts, np.column_stack([times.weights, times.weights * times.discounts]))
    plain, by_discount = np.einsum("pijk,j->kip", sums, process.below)
    factors = by_discount - drift * points * plain if instant.rate else plain
    spectrum = factors[:, None] * _harmonic_sums(points, process.spacing).T
    for state, columns in enumerate(np.split(weighted, states, axis=1)):
        spectrum -= resolvent_sums(symbols, times.discounts, columns)[:, :, state].transpose(1, 2, 0)
    spectrum = spectrum.reshape(-1, line.count)
    return Teeth(
        Sampled.series(spectrum * low_pass(line.count), line),
        Sampled.envelope(spectrum * band_pass(line.count), 0 * spectrum, line),
        process.spacing,
        drift * instant.time,
    )


def _harmonic_sums(points: Array, spacing: float) -> Array:
    """The modes of D in θ, along a new last axis."""
    exponents = -spacing * points[..., None]
    sums = -spacing * np.exp(exponents * (PLACES + 1) / 2) / np.expm1(exponents) - 1 / points[..., None]
    return sums @ TO_MODES.T
