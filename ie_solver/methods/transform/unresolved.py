"""Bounds on the waves beyond the highest frequency of a Fourier series.

A lone kink has waves of every frequency, and shows in the series' own estimate. A comb of kinks that is finer than the
series has none that the series sees. Such a comb needs many atoms or narrow peaks near the point, so it is bounded by
their density there, times the height that a wave of its frequency can have.
"""

import math

import numpy as np
from scipy import fft

from ie_solver.analysis.additive import AdditiveProcess
from ie_solver.analysis.revivals import Fading, Rung, exponentials
from ie_solver.arrays import Array
from ie_solver.goal import Instant
from ie_solver.methods.transform.inversion import Inverted
from ie_solver.methods.transform.series import Sampled
from ie_solver.numerics.laplace import Line
from ie_solver.numerics.roughness import Roughness, roughness_of

# A comb of the density p with the lowest frequency ω has harmonics that add up to (π²/3)·p/ω² in u, or π·p/ω if it
# is made of steps.
COMB_SAFETY_FACTOR = 4.0
# A walk on a lattice lands on 0 with about the chance spacing/fall. Phases follow 13 radians across a rise at most.
RETURN_SAFETY_FACTOR = 16.0
BLUR = 8.0  # A density is smoothed over this many radians of the highest frequency, which hides all higher ones.
ALIASING = 20.0  # Of a density's series, as an exponent.
SPREADS = 10.0  # Standard deviations by which the process can rise.
FEWEST, MOST = 2**6, 2**15  # Frequencies of a density's series.
UNFELT = 0.25  # The scan for revivals ends where the rest is within this share of the allowed error.
CELL = 8  # A cell of the standing waves' grid has this many of the series' frequencies in its period.
LARGEST_GAIN = 0.9  # For each jump, on a line that has been moved left.


def travelling_waves(
    process: AdditiveProcess, instant: Instant, resolved: float, periodic: float, points: Array, allowed: Array
) -> Sampled:
    """The waves above the frequency `resolved` that move with the drift, for levels up to the largest of `points`.

    They lie where the free process can be at the time, having made no smooth jump. `periodic` is a frequency beyond
    which the revivals only repeat, or infinity. The scan goes on until the rest is small against `allowed`.
    """
    density = _rough_density(process, instant.time, resolved, float(points.max()))
    at_points = density.largest_near(points)
    fading = Fading(process.switching, process.diffusion, process.falls + process.rises, instant.time, resolved)

    def caps_of(rung: Rung) -> Array:
        """What is left of a bin's waves, wherever they lie, as the density that would give as much: [bin, state]."""
        return np.abs(rung.surviving - fading.unjumped) * (rung.widths * (rung.counts > 0))[:, None] / math.pi

    def is_felt(frequencies: Array, caps: Array, share: float) -> bool:
        return bool((_summed(process, instant, frequencies, caps, at_points) > share * allowed).any())

    rungs = fading.rungs(resolved, periodic, lambda rung: is_felt(rung.frequencies, caps_of(rung), UNFELT / 4))
    scanned: list[Rung] = []
    top = np.array([resolved])
    # Beyond the scan any revival is possible that the smooth jumps allow. Its waves add up to those of a wide bin.
    while is_felt(top, rest := np.maximum(fading.beyond(top.item()) - fading.unjumped, 0)[None] * top, UNFELT):
        if (rung := next(rungs, None)) is None:
            # The teeth of a lattice are either summed, or too narrow to count in the rate. The other revivals go on.
            if scanned and (instant.rate or periodic < math.inf):
                top, rest = np.minimum(top, periodic), caps_of(scanned[-1]).sum(axis=0, keepdims=True)
            break
        scanned.append(rung)
        top = np.array([rung.top])
    frequencies = np.concatenate([*(rung.frequencies for rung in scanned), top])
    caps = np.concatenate([*map(caps_of, scanned), rest])
    return Sampled(_summed(process, instant, frequencies, caps, density.samples), density.step)


def _summed(process: AdditiveProcess, instant: Instant, frequencies: Array, caps: Array, densities: Array) -> Array:
    """The waves of all bins, [state, point], where each has the lesser of the density and its cap."""
    heights = COMB_SAFETY_FACTOR * np.abs(process.below).max() * _wave_heights(process, instant, frequencies)
    total = np.zeros(densities.shape)
    for height, cap in zip(heights, caps, strict=True):
        total += height * np.minimum(densities, cap[:, None])
    return total


def _wave_heights(process: AdditiveProcess, instant: Instant, frequencies: Array) -> Array:
    """For a unit of density. A drift turns the steps of u into kinks, but those of its rate remain steps."""
    rate = process.jump_rates.max()
    if instant.rate:
        return rate / frequencies
    return rate / np.hypot(rate, np.abs(process.drift).min() * frequencies) / frequencies


def _rough_density(process: AdditiveProcess, time: float, frequency: float, top: float) -> Sampled:
    """The density of the fall by the time, on the paths whose jumps are all rough at the frequency, smoothed."""
    variance, rise = 2 * process.diffusion.max() * time, max(process.drift.max(), 0) * time
    rise += SPREADS * math.sqrt(variance)
    for sign, rates, tail in process.signed_tails:
        law = roughness_of(tail.table)
        is_rough = law.is_rough(frequency)
        sizes, counts = law.sizes[is_rough], rates.sum(axis=1).max() * time * law.masses[is_rough]
        squares = float(counts @ sizes**2)
        variance += squares
        if sign > 0:
            rise += counts @ sizes + SPREADS * (math.sqrt(squares) + sizes[counts > 1e-20].max(initial=0))
    # Many jumps concentrate the fall, and its density must not be smoothed over more than it spreads.
    highest = (
        max(frequency, 2 * BLUR / math.sqrt(variance))
        if variance and process.jump_rates.max() * time > BLUR**2
        else frequency
    )
    period = 2 * (top + rise) + FEWEST / highest
    count = 2 ** math.ceil(math.log2(np.clip(highest * period / (2 * math.pi), FEWEST, MOST)))
    line = Line(ALIASING / period, period, count)
    points = line.points
    symbol = process.switching + np.multiply.outer(points, np.diag(process.drift))
    symbol = symbol + np.multiply.outer(points**2, np.diag(process.diffusion))
    for sign, rates, tail in process.signed_tails:
        symbol -= np.multiply.outer(_rough_loss(roughness_of(tail.table), frequency, line, sign), rates)
    # The transform of a narrow law on the far left can overflow; the shift to its place is undone by the series.
    with np.errstate(over="ignore", invalid="ignore"):
        spectrum = np.nan_to_num(exponentials(time * symbol).sum(axis=-1).T, nan=1e30, posinf=1e30, neginf=1e30)
    window = np.exp(-((BLUR * np.arange(count) / count) ** 2) / 2)
    damped = Sampled.envelope(spectrum * window / 2, spectrum.conj() * window / 2, line)
    # The samples at the period's end stand for the levels just below 0.
    levels = (damped.step * np.arange(2 * count) + period / 4) % period - period / 4
    return Sampled(damped.samples * np.exp(line.damping * levels), damped.step)


def _rough_loss(law: Roughness, frequency: float, line: Line, sign: int) -> Array:
    """1 − E exp(sign·sY) on the line, where a smooth jump ends the path."""
    loss = np.full(line.count, law.smooth_mass(frequency), complex)
    if (transform := law.rough_transform(frequency)) is None:
        return loss
    if sign < 0:
        return loss + line.points * transform.on_line(line)
    return loss - line.points * transform.on_line(Line(-line.damping, line.period, line.count)).conj()


def standing_waves(
    process: AdditiveProcess, instant: Instant | None, inverted: Inverted, line: Line, resolved: float
) -> Sampled | None:
    """The waves above the frequency `resolved` that stand at the sums of the falls' atoms and peaks; None without any.

    Each fall in such a sum passes on the wave with a gain, which a drift or a diffusion makes small for short waves.
    The bound is taken at the lowest hidden frequency, and at that of a typical fall if that is higher.
    """
    laws = [roughness_of(tail.table) for _, tail in process.falls]
    typical = [2 * math.pi / law.quantile(0.5) for law in laws]
    frequencies = [resolved, *(frequency for frequency in typical if frequency > resolved)]
    bounds = [_standing(process, instant, inverted, line, frequency) for frequency in frequencies]
    found = [bound for bound in bounds if bound is not None]
    if not found:
        return None
    damping = max(bound.damping for bound in found)
    levels = found[0].step * np.arange(found[0].samples.shape[1])
    samples = sum(np.abs(bound.samples) * np.exp((bound.damping - damping) * levels) for bound in found)
    return Sampled(np.repeat(samples, process.states, axis=0), found[0].step, damping)


def returns_to_zero(process: AdditiveProcess, instant: Instant | None, frequency: float) -> float:
    """The chance that peaks of the rises and the falls cancel exactly, which phases fitted up to the frequency blur.

    Such a path survives at level 0, and half of its blurred copies do not. That error reaches every level.
    """
    resolvent, chance = np.linalg.inv(_symbol_without_combs(process, instant, frequency)), 0.0
    for rates, tail in process.falls:
        law = roughness_of(tail.table)
        is_peak = law.is_peak(frequency)
        shares = np.minimum(1, RETURN_SAFETY_FACTOR / (frequency * law.sizes[is_peak]))
        chance += np.abs(resolvent @ rates).sum(axis=1).max() * float(law.masses[is_peak] @ shares)
    return min(chance, 1.0)


def _standing(
    process: AdditiveProcess, instant: Instant | None, inverted: Inverted, line: Line, frequency: float
) -> Sampled | None:
    """rise/ω times the density of Σ (gain·F)ⁿ over n ≥ 1, where F is the law of the peaks long enough for a comb."""
    laws = [roughness_of(tail.table) for _, tail in process.falls]
    combs = [law.is_peak(frequency) & (law.sizes * frequency >= math.pi) & (law.sizes < line.period) for law in laws]
    if not any(comb.any() for comb in combs):
        return None
    resolvent = np.linalg.inv(_symbol_without_combs(process, instant, frequency))
    cells = 2 * line.count // CELL
    step, rise = line.period / cells, np.abs(inverted.rise).max()
    one_jump, repeated = np.zeros((2, cells))
    for index, ((rates, _), law, comb) in enumerate(zip(process.falls, laws, combs, strict=True)):
        masses, response = _binned(law.sizes[comb] / step, law.masses[comb], cells), resolvent @ rates
        gain = np.abs(response).sum(axis=1).max()
        # The steps and kinks of one jump have been taken out, to their leading order.
        left = response @ inverted.rise + inverted.steps[index] + inverted.kinks[index] / (1j * frequency)
        one_jump += (np.abs(left).max() + gain**2 * rise) * masses
        repeated += gain * masses
    repeated /= max(repeated.sum(), 1.0)
    # Damping keeps a far tail's relative accuracy only while the sum over n converges.
    levels, damping = step * np.arange(cells), line.damping
    with np.errstate(over="ignore", invalid="ignore"):
        if damping < 0 and not np.where(repeated > 0, repeated * np.exp(-damping * levels), 0).sum() < LARGEST_GAIN:
            damping = ALIASING / line.period
    damped = np.exp(np.minimum(-damping * levels, 700))
    once, again = fft.rfft(one_jump * damped), fft.rfft(repeated * damped)
    masses = fft.irfft(once + rise * again**2 / (1 - again), cells)
    return Sampled(COMB_SAFETY_FACTOR / (frequency * step) * masses[None], step, damping)


def _symbol_without_combs(process: AdditiveProcess, instant: Instant | None, frequency: float) -> Array:
    """κ(iω) − 1/t, where a long fall ends the path, and a long rise that is a peak revives the wave in full."""
    diagonal = 1j * frequency * process.drift - frequency**2 * process.diffusion - (1 / instant.time if instant else 0)
    symbol = process.switching + np.diag(diagonal)
    for sign, rates, tail in process.signed_tails:
        law = roughness_of(tail.table)
        is_short = law.sizes * frequency < math.pi
        ends_path = ~is_short & ~(law.is_peak(frequency) & (sign > 0))
        turns = np.expm1(sign * 1j * frequency * law.sizes[is_short])
        symbol = symbol + (law.masses[is_short] @ turns - law.masses[ends_path].sum()) * rates
    return symbol


def _binned(places: Array, masses: Array, cells: int) -> Array:
    """Each mass shared between the grid points around it, which keeps its mean."""
    lower, shares = np.divmod(places, 1)
    lower = lower.astype(int)
    return (np.bincount(lower, masses * (1 - shares), cells + 1) + np.bincount(lower + 1, masses * shares, cells + 1))[
        :cells
    ]
