"""A bound on the waves that travel with the drift, and are too short for the Fourier series.

They lie wherever the process can be at the horizon without having made a smooth jump. Their size in each bin of
frequencies is bounded both by the density of those positions (see `combs`) and by how far they have faded.
"""

import math

import numpy as np

from ie_solver.analysis.additive import DOWN, UP, AdditiveProcess
from ie_solver.analysis.revivals import Fading, FrequencyRange, matrix_exponentials
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.combs import COMB_SAFETY_FACTOR, DENSITY_ALIASING
from ie_solver.methods.transform.series import GridFunction
from ie_solver.numerics.laplace import Line
from ie_solver.numerics.roughness import Roughness, roughness_of

UNSCANNED_SHARE = 0.25  # The scan for revivals ends where the rest is within this share of the allowed error.
FINE_SCAN_SHARE = UNSCANNED_SHARE / 4  # A range with more than this share of it is scanned again, more closely.

SMOOTHING = 8.0  # A density is smoothed over this many radians of its highest frequency, which hides all higher ones.
STANDARD_DEVIATIONS = 10.0  # The process is taken to rise by at most this many.
NEGLIGIBLE_COUNT = 1e-20  # A jump that is expected less often than this does not happen.
MIN_FREQUENCIES = 2**6  # In the series of a density.
MAX_FREQUENCIES = 2**15
OVERFLOWED = 1e30  # It stands for a term of that series which has overflowed.


def bound_travelling_waves(
    process: AdditiveProcess,
    instant: Instant,
    lowest: float,
    periodic_from: float,
    points: Array,
    allowed: Array,
) -> GridFunction:
    """A bound on the travelling waves above a frequency.

    Parameters
    ----------
    process : AdditiveProcess
        The process.
    instant : Instant
        The horizon.
    lowest : float
        The angular frequency up to which the series resolves the waves.
    periodic_from : float
        The frequency beyond which the revivals only repeat, as harmonics that have been summed; or infinity.
    points : ndarray
        The levels that are asked for, [point]. The bound holds up to the largest.
    allowed : ndarray
        The error that is allowed there, [state, point]. The laws are scanned until the rest is small against it.

    Returns
    -------
    GridFunction
        With a row for each state.
    """
    density = _density_of_rough_paths(process, instant.time, lowest, float(points.max()))
    densities_at_points = density.largest_near(points)
    jumps = process.down_jumps + process.up_jumps
    fading = Fading(process.switching, process.diffusion, jumps, instant.time, exempt_frequency=lowest)

    def exceeds(frequencies: Array, caps: Array, share: float) -> bool:
        waves = _sum_over_bins(process, instant, frequencies, caps, densities_at_points)
        return bool((waves > share * allowed).any())

    def needs_fine_scan(scanned: FrequencyRange) -> bool:
        return exceeds(scanned.frequencies, _density_caps(scanned), FINE_SCAN_SHARE)

    scan = fading.scan(lowest, periodic_from, needs_fine_scan)
    ranges: list[FrequencyRange] = []
    scan_end = np.array([lowest])
    while True:
        # Beyond the scan any revival is possible that the smooth jumps allow. Those waves count as one wide bin.
        surviving = np.maximum(fading.beyond(scan_end.item()) - fading.without_jumps, 0)
        unscanned_caps = surviving[None] * scan_end
        if not exceeds(scan_end, unscanned_caps, UNSCANNED_SHARE):
            break
        scanned = next(scan, None)
        if scanned is None:
            # A lattice's harmonics have been summed, or are too narrow to count in the rate of change. Other revivals
            # are taken to go on as in the last range.
            if ranges and (instant.rate or periodic_from < math.inf):
                scan_end = np.minimum(scan_end, periodic_from)
                unscanned_caps = _density_caps(ranges[-1]).sum(axis=0, keepdims=True)
            break
        ranges.append(scanned)
        scan_end = np.array([scanned.top])

    frequencies = np.concatenate([*(each.frequencies for each in ranges), scan_end])
    caps = np.concatenate([*(_density_caps(each) for each in ranges), unscanned_caps])
    return GridFunction(_sum_over_bins(process, instant, frequencies, caps, density.samples), density.step)


def _density_caps(scanned: FrequencyRange) -> Array:
    """The most that each bin's waves add to the density of the process anywhere, by Fourier inversion: [bin, state]."""
    widths = np.where(scanned.counts > 0, scanned.widths, 0.0)
    return np.abs(scanned.surviving - scanned.fading.without_jumps) * widths[:, None] / math.pi


def _sum_over_bins(
    process: AdditiveProcess, instant: Instant, frequencies: Array, caps: Array, densities: Array
) -> Array:
    """The waves of all bins, [state, point]. Each bin has the lesser of the density and its own cap."""
    heights = COMB_SAFETY_FACTOR * np.abs(process.below).max() * _wave_heights(process, instant, frequencies)
    total = np.zeros(densities.shape)
    for height, cap in zip(heights, caps, strict=True):
        total += height * np.minimum(densities, cap[:, None])
    return total


def _wave_heights(process: AdditiveProcess, instant: Instant, frequencies: Array) -> Array:
    """The height of a wave for a unit of density. A drift turns the steps of u into kinks, but not its rate's."""
    rate = process.jump_rates.max()
    if instant.rate:
        return rate / frequencies
    slowest_drift = np.abs(process.drift).min()
    return rate / np.hypot(rate, slowest_drift * frequencies) / frequencies


def _density_of_rough_paths(process: AdditiveProcess, time: float, frequency: float, top: float) -> GridFunction:
    """The smoothed density of the net fall by the time, on the paths whose jumps are all rough at the frequency.

    It inverts exp(t·κ(s))·1, for the process that a smooth jump kills, with a Gaussian window.
    """
    line = _line_for_density(process, time, frequency, top)
    points = line.points
    symbol = process.switching + np.multiply.outer(points, np.diag(process.drift))
    symbol = symbol + np.multiply.outer(points**2, np.diag(process.diffusion))
    for direction, rates, tail in process.signed_jumps:
        symbol -= np.multiply.outer(_rough_loss(roughness_of(tail.table), frequency, line, direction), rates)

    # The transform of a narrow law that lies far below 0 can overflow.
    with np.errstate(over="ignore", invalid="ignore"):
        spectrum = matrix_exponentials(time * symbol).sum(axis=-1).T
        spectrum = np.nan_to_num(spectrum, nan=OVERFLOWED, posinf=OVERFLOWED, neginf=OVERFLOWED)
    window = np.exp(-((SMOOTHING * np.arange(line.count) / line.count) ** 2) / 2)
    damped = GridFunction.envelope(line, spectrum * window / 2, spectrum.conj() * window / 2)

    # The samples in the last quarter of the period stand for the levels just below 0.
    quarter = line.period / 4
    levels = (damped.step * np.arange(2 * line.count) + quarter) % line.period - quarter
    return GridFunction(damped.samples * np.exp(line.damping * levels), damped.step)


def _line_for_density(process: AdditiveProcess, time: float, frequency: float, top: float) -> Line:
    """A line whose period holds the falls up to `top`, and every rise that the rough paths can make."""
    variance = 2 * process.diffusion.max() * time
    largest_rise = max(process.drift.max(), 0) * time + STANDARD_DEVIATIONS * math.sqrt(variance)
    for direction, rates, tail in process.signed_jumps:
        law = roughness_of(tail.table)
        is_rough = law.is_rough(frequency)
        sizes = law.sizes[is_rough]
        expected_counts = rates.sum(axis=1).max() * time * law.masses[is_rough]
        jump_variance = float(expected_counts @ sizes**2)
        variance += jump_variance
        if direction == UP:
            largest_jump = sizes[expected_counts > NEGLIGIBLE_COUNT].max(initial=0)
            largest_rise += expected_counts @ sizes + STANDARD_DEVIATIONS * (math.sqrt(jump_variance) + largest_jump)

    # Many jumps concentrate the fall, and its density must not be smoothed over more than it spreads.
    highest = frequency
    if variance and process.jump_rates.max() * time > SMOOTHING**2:
        highest = max(frequency, 2 * SMOOTHING / math.sqrt(variance))
    period = 2 * (top + largest_rise) + MIN_FREQUENCIES / highest
    cycles = np.clip(highest * period / (2 * math.pi), MIN_FREQUENCIES, MAX_FREQUENCIES)
    return Line(DENSITY_ALIASING / period, period, 2 ** math.ceil(math.log2(cycles)))


def _rough_loss(law: Roughness, frequency: float, line: Line, direction: int) -> Array:
    """1 − E[exp(direction·sY); Y is rough] on the line, [point]."""
    loss = np.full(line.count, law.smooth_mass(frequency), complex)
    transform = law.rough_transform(frequency)
    if transform is None:
        return loss
    if direction == DOWN:
        return loss + line.points * transform.on_line(line)
    reflected_line = Line(-line.damping, line.period, line.count)
    return loss - line.points * transform.on_line(reflected_line).conj()
