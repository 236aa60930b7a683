"""A bound on the waves that stand at the sums of the downward jumps' peaks, and are too short for the Fourier series.

The jump of u at level 0 is repeated at every sum of atoms or narrow peaks, which can form a comb (see `combs`). Each
jump in such a sum passes the wave on with a gain, which a drift or a diffusion makes small for short waves.
"""

import math

import numpy as np
from scipy import fft

from ie_solver.analysis.additive import UP, AdditiveProcess
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.combs import COMB_SAFETY_FACTOR, DENSITY_ALIASING
from ie_solver.methods.transform.inversion import Inverse
from ie_solver.methods.transform.series import GridFunction
from ie_solver.numerics.laplace import Line
from ie_solver.numerics.roughness import roughness_of

# A walk on a lattice lands on 0 with about the probability spacing/jump. The spacing is taken as 1/ω, but a lattice is
# blurred up to several times that: fitted phases follow at most 13 radians across an upward jump.
# Held by test_the_bound_on_exact_returns_covers_a_gamblers_walk.
RETURN_SAFETY_FACTOR = 16.0
FREQUENCIES_PER_CELL = 4  # The grid of the bound has one cell for this many frequencies of the series.
LARGEST_GAIN = 0.9  # Of one jump, on a line that has been moved left.
MAX_EXPONENT = 700  # Its exponential does not overflow.


def bound_standing_waves(
    process: AdditiveProcess, instant: Instant | None, inverse: Inverse, line: Line, lowest: float
) -> GridFunction | None:
    """A bound on the standing waves above a frequency.

    It adds the bounds at that frequency, and at the frequency of each law's median jump where that is higher.

    Parameters
    ----------
    process : AdditiveProcess
        The process.
    instant : Instant or None
        The horizon, if there is one.
    inverse : Inverse
        The solution on the band.
    line : Line
        The line from which it was inverted.
    lowest : float
        The angular frequency up to which the series resolves the waves.

    Returns
    -------
    GridFunction or None
        With a row for each state, or None if the laws have no peaks that can form a comb.
    """
    median_frequencies = [2 * math.pi / roughness_of(tail.table).quantile(0.5) for _, tail in process.down_jumps]
    frequencies = [lowest] + [frequency for frequency in median_frequencies if frequency > lowest]
    candidates = [_bound_at_frequency(process, instant, inverse, line, frequency) for frequency in frequencies]
    bounds = [bound for bound in candidates if bound is not None]
    if not bounds:
        return None

    # The bounds share their grid, but are brought to one damping before they are added.
    step = bounds[0].step
    damping = max(bound.damping for bound in bounds)
    levels = step * np.arange(bounds[0].samples.shape[1])
    samples = sum(np.abs(bound.samples) * np.exp((bound.damping - damping) * levels) for bound in bounds)
    return GridFunction(np.repeat(samples, process.states, axis=0), step, damping)


def probability_of_exact_return(process: AdditiveProcess, instant: Instant | None, frequency: float) -> float:
    """A bound on the probability that peaks of the upward and the downward jumps cancel exactly.

    Such a path survives at level 0. Phases that are fitted only up to `frequency` blur it, and half of the blurred
    paths do not survive. That relative error reaches every level.
    """
    resolvent = np.linalg.inv(_symbol_without_combs(process, instant, frequency))
    probability = 0.0
    for rates, tail in process.down_jumps:
        law = roughness_of(tail.table)
        is_peak = law.is_peak(frequency)
        hit_probabilities = np.minimum(1, RETURN_SAFETY_FACTOR / (frequency * law.sizes[is_peak]))
        gain = np.abs(resolvent @ rates).sum(axis=1).max()
        probability += gain * float(law.masses[is_peak] @ hit_probabilities)
    return min(probability, 1.0)


def _bound_at_frequency(
    process: AdditiveProcess, instant: Instant | None, inverse: Inverse, line: Line, frequency: float
) -> GridFunction | None:
    """The jump at level 0 over ω, times the density of Σ (gain·F)ⁿ over n ≥ 1. None if F is empty.

    F is the law of the peaks that are at least half a wave long, and so can form a comb.
    """
    laws = [roughness_of(tail.table) for _, tail in process.down_jumps]
    in_comb = [law.is_peak(frequency) & (law.sizes * frequency >= math.pi) & (law.sizes < line.period) for law in laws]
    if not any(mask.any() for mask in in_comb):
        return None

    resolvent = np.linalg.inv(_symbol_without_combs(process, instant, frequency))
    cells = line.count // FREQUENCIES_PER_CELL
    step = line.period / cells
    boundary_jump = np.abs(inverse.boundary_jump).max()
    after_one_jump, gains = np.zeros((2, cells))
    for index, ((rates, _), law, mask) in enumerate(zip(process.down_jumps, laws, in_comb, strict=True)):
        masses = _share_between_nodes(law.sizes[mask] / step, law.masses[mask], cells)
        response = resolvent @ rates
        gain = np.abs(response).sum(axis=1).max()
        # The steps and kinks of a single jump have been subtracted from the series, to their leading order.
        remainder = response @ inverse.boundary_jump + inverse.steps[index] + inverse.kinks[index] / (1j * frequency)
        after_one_jump += (np.abs(remainder).max() + gain**2 * boundary_jump) * masses
        gains += gain * masses
    gains /= max(gains.sum(), 1.0)
    # The jump at level 0 is measured at frequencies ω below the comb's, where the later steps of u can be in antiphase
    # with it. It then seems too low by the factor |1 − gain·f(ω)|, with f the characteristic function of F.
    antiphase_factor = 1 + gains.sum()

    levels = step * np.arange(cells)
    damping = _convergent_damping(line, gains, levels)
    damping_factors = np.exp(np.minimum(-damping * levels, MAX_EXPONENT))
    one_jump_spectrum = fft.rfft(after_one_jump * damping_factors)
    gain_spectrum = fft.rfft(gains * damping_factors)
    later_jumps_spectrum = boundary_jump * gain_spectrum**2 / (1 - gain_spectrum)  # The terms with n ≥ 2.
    masses = fft.irfft(one_jump_spectrum + later_jumps_spectrum, cells)
    return GridFunction(COMB_SAFETY_FACTOR * antiphase_factor / (frequency * step) * masses[None], step, damping)


def _convergent_damping(line: Line, gains: Array, levels: Array) -> float:
    """The line's damping, which keeps a far tail's relative accuracy, unless the sum over n diverges with it."""
    if line.damping >= 0:
        return line.damping
    with np.errstate(over="ignore", invalid="ignore"):
        total_gain = np.where(gains > 0, gains * np.exp(-line.damping * levels), 0).sum()
    return line.damping if total_gain < LARGEST_GAIN else DENSITY_ALIASING / line.period


def _symbol_without_combs(process: AdditiveProcess, instant: Instant | None, frequency: float) -> Array:
    """κ(iω) − 1/t as [state, state], with a worst case for the jumps that are longer than half a wave.

    Such a jump kills the path, unless it is an upward peak, which is taken to revive the wave in full.
    """
    discount = 1 / instant.time if instant else 0
    diagonal = 1j * frequency * process.drift - frequency**2 * process.diffusion - discount
    symbol = process.switching + np.diag(diagonal)
    for direction, rates, tail in process.signed_jumps:
        law = roughness_of(tail.table)
        is_short = law.sizes * frequency < math.pi
        kills = ~is_short
        if direction == UP:
            kills &= ~law.is_peak(frequency)
        of_short_jumps = law.masses[is_short] @ np.expm1(direction * 1j * frequency * law.sizes[is_short])
        symbol = symbol + (of_short_jumps - law.masses[kills].sum()) * rates
    return symbol


def _share_between_nodes(positions: Array, masses: Array, cells: int) -> Array:
    """Each mass shared between the two grid points around its position, which keeps its mean: [cell]."""
    lower_nodes, fractions = np.divmod(positions, 1)
    lower_nodes = lower_nodes.astype(int)
    at_lower = np.bincount(lower_nodes, masses * (1 - fractions), cells + 1)
    at_upper = np.bincount(lower_nodes + 1, masses * fractions, cells + 1)
    return (at_lower + at_upper)[:cells]
