"""The periodic part of the solution for jumps on a lattice: the kinks that the drift carries along in time.

With the spacing h and one drift c, the resolvent at (s + 2πik/h, δ + 2πikc/h) is the same for every k. So the waves
around all these harmonics never fade, however many jumps there are, and they sum in closed form. With θ the fractional
part of (x + ct)/h, and R the matrix whose eigenvalues are the roots, they add (κ(s) − δ)⁻¹·(D(s) − D(R))·b to the
transform, where

    D(s) = Σ exp(2πikθ)/(s + 2πik/h) over k ≠ 0  =  h·exp(−shθ)/(1 − exp(−sh)) − 1/s.

For the rate of change in time, D(s) has the factor δ − cs. The sum is smooth for 0 < θ < 1, and is expanded in a
Chebyshev series there.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.resolution import TimeRule
from ie_solver.methods.transform.resolvents import resolvent_sums
from ie_solver.methods.transform.series import GridFunction, band_pass, low_pass
from ie_solver.numerics.laplace import Line

# Of the mean jump. On a finer lattice the periodic part is too low to matter in u, and too narrow in its rate.
FINEST_SPACING = 1e-4
MODES = 10  # Of the Chebyshev series in θ.
NODES = chebyshev.chebpts1(MODES)
TO_MODES = np.linalg.inv(chebyshev.chebvander(NODES, MODES - 1))
POSITION_ROUNDING = 8 * EPSILON  # Of x + ct.


class PeriodicValues(NamedTuple):
    """The periodic part at some points. Each array is [state, point].

    Attributes
    ----------
    values : ndarray
        What it adds to the solution.
    level_envelope : ndarray
        The size of what the upper frequencies in the level add to that.
    truncation_errors : ndarray
        The size of the last two modes in θ.
    jumps : ndarray
        The height of any jump that lies within rounding of the point.
    """

    values: Array
    level_envelope: Array
    truncation_errors: Array
    jumps: Array


@dataclass(frozen=True)
class PeriodicPart:
    """The sum of all harmonics, as a Chebyshev series in θ whose coefficients depend on the level.

    Attributes
    ----------
    modes, level_envelope : GridFunction
        The coefficients, and the size of what the upper frequencies add to them. The rows are (state, mode).
    spacing, climb : float
        h and ct.
    """

    modes: GridFunction
    level_envelope: GridFunction
    spacing: float
    climb: float

    def evaluate(self, points: Array) -> PeriodicValues:
        """The values at some levels, and the sizes from which their error is estimated."""
        modes = self.modes(points).reshape(-1, MODES, len(points)).swapaxes(0, 1)  # [mode, state, point]
        positions = (points + self.climb) / self.spacing
        # The rate of change jumps at θ = 0, so a point within rounding of that could be on either side.
        fractions_before = positions * (1 - POSITION_ROUNDING) % 1
        fractions_after = positions * (1 + POSITION_ROUNDING) % 1
        before = chebyshev.chebval(2 * fractions_before - 1, modes, tensor=False)
        after = chebyshev.chebval(2 * fractions_after - 1, modes, tensor=False)
        return PeriodicValues(
            values=(before + after) / 2,
            level_envelope=self.level_envelope.largest_near(points).reshape(-1, MODES, len(points)).sum(axis=1),
            truncation_errors=np.abs(modes[-2:]).sum(axis=0),
            jumps=np.abs(after - before),
        )


def needs_periodic_part(process: AdditiveProcess, rule: TimeRule) -> bool:
    """Whether the harmonics can be summed, are large enough to matter, and lie beyond the rule in time."""
    if not process.has_one_drift or process.drift[0] <= 0 or process.up_jumps or process.discount.any():
        return False
    if not (process.spacing > 0 and process.has_one_value_below):
        return False
    least_mean_jump = min(tail.mean / tail.mass for _, tail in process.down_jumps)
    is_coarse = process.spacing >= FINEST_SPACING * least_mean_jump
    # A line in time that reaches halfway to the first harmonic would overlap that one's line.
    return is_coarse and rule.highest_frequency <= math.pi * process.drift[0] / process.spacing


def find_periodic_part(inversion: Inversion, rule: TimeRule, line: Line | None) -> PeriodicPart:
    """Sum the harmonics.

    Parameters
    ----------
    inversion : Inversion
        Of a process with a horizon, for which `needs_periodic_part` holds.
    rule : TimeRule
        The rule that inverts in time.
    line : Line or None
        The line of a band of levels, or None for level 0.

    Returns
    -------
    PeriodicPart
    """
    process = inversion.process
    assert inversion.instant is not None
    drift = process.drift[0]
    climb = drift * inversion.instant.time
    root_loads = _weighted_root_loads(inversion, rule)
    if line is None:  # As s → ∞, s·(κ − δ)⁻¹ tends to 1/c, and D(s) to 0.
        modes = -root_loads.sum(axis=0).real / drift
        return PeriodicPart(GridFunction.constant(modes), GridFunction.constant(0 * modes), process.spacing, climb)

    spectrum = _spectrum(inversion, rule, line, root_loads)
    return PeriodicPart(
        modes=GridFunction.series(spectrum * low_pass(line.count), line),
        level_envelope=GridFunction.envelope(line, spectrum * band_pass(line.count)),
        spacing=process.spacing,
        climb=climb,
    )


def _weighted_root_loads(inversion: Inversion, rule: TimeRule) -> Array:
    """D(R)·b times the weight of each discount, [discount, (state, mode)]."""
    process = inversion.process
    assert inversion.instant is not None
    roots = inversion.roots(rule)
    at_roots = _harmonic_sums(roots.values, process.spacing)
    if inversion.instant.rate:
        at_roots = at_roots * (rule.upper_discounts[:, None] - process.drift[0] * roots.values)[..., None]
    loads = np.linalg.solve(roots.vectors, at_roots * (roots.vectors @ process.below)[..., None])
    return rule.weights[:, None] * rule.mirrored(loads).reshape(len(rule.weights), -1)


def _spectrum(inversion: Inversion, rule: TimeRule, line: Line, root_loads: Array) -> Array:
    """(κ(s) − δ)⁻¹·(D(s) − D(R))·b on the line, inverted in time: [(state, mode), point]."""
    process, symbol = inversion.process, inversion.symbol
    assert inversion.instant is not None
    points = line.points
    symbols = symbol.sample(points, [transform.on_line(line) for transform in symbol.transforms]).symbol

    weights = np.column_stack([rule.weights, rule.weights * rule.discounts])
    sums = resolvent_sums(symbols, rule.discounts, weights)
    responses, responses_times_discount = np.einsum("pijk,j->kip", sums, process.below)
    if inversion.instant.rate:
        responses = responses_times_discount - process.drift[0] * points * responses
    spectrum = responses[:, None] * _harmonic_sums(points, process.spacing).T

    for state, loads in enumerate(np.split(root_loads, process.states, axis=1)):
        spectrum -= resolvent_sums(symbols, rule.discounts, loads)[:, :, state].transpose(1, 2, 0)
    return spectrum.reshape(-1, line.count)


def _harmonic_sums(points: Array, spacing: float) -> Array:
    """The Chebyshev modes in θ of D at the points, along a new last axis."""
    exponents = -spacing * points[..., None]
    at_nodes = -spacing * np.exp(exponents * (NODES + 1) / 2) / np.expm1(exponents) - 1 / points[..., None]
    return at_nodes @ TO_MODES.T
