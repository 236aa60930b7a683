"""Propagated discontinuities: the waves that atoms and narrow peaks send through an equation in time.

They travel with the drift. Long steps and wide panels smooth them away in every solution alike, so that no comparison
of solutions shows them. Their height is bounded from the law instead. A wave survives at the *revivals*: the
frequencies at which the characteristic function of the jumps comes back towards 1. See docs/constant-rates.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.revivals import Fading, FrequencyRange
from ie_solver.arrays import Array
from ie_solver.numerics.roughness import Roughness
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.sources import TIME_STEPS, BySource
from ie_solver.panels.stepping import POLES

# A kink is off by 1/π of its strength over the highest frequency that is resolved. The panels and the steps resolve
# only about a third of their nominal frequencies over a long way. Empirical.
# Held by test_the_estimate_covers_the_kink_of_a_single_claim.
DISCONTINUITY_SAFETY_FACTOR = 3.0

VISIBLE_BAND = (0.1, 0.7)  # The band in which two solutions differ, as shares of the resolved frequency. Empirical.
NEIGHBOUR_SHARE = 0.25  # The density on a panel is taken to be at least this share of that on its neighbours.
NEGLIGIBLE_SHARE = 1e-3  # Waves below this share of the tolerance end the scan of the frequencies.
# The scan ends at so many radians across a typical jump: without peaks, and at least with them.
SMOOTH_SCAN_END = 64.0
LEAST_SCAN_END = 1e3


@dataclass(frozen=True)
class Discontinuities:
    """The waves that are left at a time, in bins of frequency.

    Attributes
    ----------
    flows : Flows
        The generator.
    time : float
        The time for which the waves have travelled.
    lows, highs : ndarray [bin]
        The ends of each bin of frequencies.
    counts : ndarray [bin]
        The number of revivals in it.
    surviving : ndarray [bin]
        The share of a wave that is left at one of them.
    jump_rate : float
        The rate of all jumps.
    flow : float
        ∂u/∂t is at least this times the density of the process just above 0.
    """

    flows: Flows
    time: float
    lows: Array
    highs: Array
    counts: Array
    surviving: Array
    jump_rate: float
    flow: float

    def speeds(self, points: Array) -> Array:
        """The speed [point] at which the waves travel: that of the fastest drift, and never quite 0."""
        return np.abs(self.flows.coefficient(1, points)).max(axis=0) + 1e-300

    def errors(self, grid: Grid, rates: Array, step: float, of_rate: bool) -> BySource:
        """The waves that the steps in time lose, and then those that each panel loses.

        Parameters
        ----------
        grid : Grid
            The fine grid.
        rates : ndarray [component, length]
            ∂u/∂t at the time.
        step : float
            The length of a step in time.
        of_rate : bool
            Whether the errors are those of ∂u/∂t, and not of u.

        Returns
        -------
        responses, sources : ndarray
            Errors [1 + panel, component, length] that are constant on each panel, and their sources.
        """
        sizes = np.pad(grid.bounds(rates).max(0), 1, mode="edge")
        neighbours = np.maximum(sizes[:-2], sizes[2:])
        densities = np.maximum(sizes[1:-1], neighbours * NEIGHBOUR_SHARE) / self.flow
        speeds = self.speeds(grid.edges[1:])
        in_time = self.heights(POLES / step / speeds, densities, speeds, of_rate)

        # A wave is lost on any panel that it meets on its way. These arrays are [losing panel, affected panel].
        is_on_way = grid.edges[:-1, None] < grid.edges[1:] + speeds * self.time
        met_densities = np.minimum(densities[:, None], densities) * is_on_way
        resolved = (grid.modes / grid.widths)[:, None]
        in_space = share_worst_loss(self.heights(resolved, met_densities, speeds[:, None], of_rate))

        responses = np.zeros((1 + grid.panels, *rates.shape))
        responses[..., grid.places[:, 0]] = np.vstack([in_time, in_space])[:, None]
        panels = np.arange(grid.panels).clip(max=grid.panels - 2)  # A buffer panel's loss counts for its neighbour.
        return responses, np.append(TIME_STEPS, panels)

    def heights(self, resolved: Array, densities: Array, speeds: Array, of_rate: bool) -> Array:
        """The sum of the waves above the frequencies `resolved`. The three arrays are broadcast together.

        Each revival adds twice the density, and all of them no more than the integral over the frequencies does.
        A drift turns the steps of u into kinks, but those of its rate remain steps.
        """
        lows = np.maximum(self.lows, resolved[..., None])
        widths = np.maximum(self.highs - lows, 0)
        rate = self.jump_rate
        gains = rate if of_rate else rate / np.hypot(rate, speeds[..., None] * lows)
        amplitudes = DISCONTINUITY_SAFETY_FACTOR * self.surviving * gains / lows * (widths > 0)
        sum_over_revivals = 2 * densities * (amplitudes @ self.counts)
        integral = (amplitudes * widths).sum(axis=-1) / math.pi
        return np.minimum(sum_over_revivals, integral)

    def overlooked(self, resolved: Array) -> Array:
        """`resolved` where a comparison of solutions would overlook the waves above it, and infinity elsewhere.

        A comparison shows the revivals a little below the resolution, and they answer for weaker ones above.
        """
        relative = self.lows / resolved[..., None]
        band_low, band_high = VISIBLE_BAND
        is_visible = (band_low < relative) & (relative <= band_high)
        strongest_visible = (self.surviving * is_visible).max(axis=-1)
        strongest_above = (self.surviving * (relative > band_high)).max(axis=-1)
        return np.where(strongest_above > 2 * strongest_visible, resolved, math.inf)

    def matter(self, tol: float, of_rate: bool) -> bool:
        """Roughly, whether the waves exceed a relative tolerance if nothing resolves them."""
        speed = self.speeds(self.flows.equation.interior_points()[:1])
        typical_density = np.array(1 / (self.time * self.flow))
        height = self.heights(np.zeros(1), typical_density, speed, of_rate).item()
        relative_height = height * self.time if of_rate else height
        return relative_height > tol


def share_worst_loss(losses: Array) -> Array:
    """Scale the losses [panel, ...] so that they add up to the largest. A wave can be lost only once."""
    return losses * (losses.max(axis=0) / (losses.sum(axis=0) + 1e-300))


def find_discontinuities(flows: Flows, time: float, tol: float, of_rate: bool) -> Discontinuities | None:
    """Scan the laws of the jumps for revivals.

    Parameters
    ----------
    flows : Flows
        The generator.
    time : float
        The time at which the solution is asked for.
    tol : float
        The relative tolerance, which says how far to scan.
    of_rate : bool
        Whether ∂u/∂t is asked for, and not u.

    Returns
    -------
    Discontinuities or None
        None without a motion between the jumps, or if the laws have no revival.
    """
    if not flows.orders.max() or not flows.tails:
        return None
    fading, jump_rate, typical_jump = _fading(flows, time)
    has_peaks = any(law.has_peaks for law in fading.laws)
    scan_end = SMOOTH_SCAN_END
    if has_peaks:
        # Atoms on a lattice beyond the scan's end could leave kinks, whose waves fall with the frequency's square.
        jumps_by_then = max(jump_rate * time, 1)
        scan_end = max(LEAST_SCAN_END, math.sqrt(1 / (NEGLIGIBLE_SHARE * tol * jumps_by_then)))
    lowest_frequency = math.pi / max(map(_longest_jump, fading.laws))
    highest_frequency = scan_end / typical_jump
    falloff = 1 if of_rate else 2

    def matters(band: FrequencyRange) -> bool:
        waves = band.revived.max(axis=1) * band.counts / (band.frequencies * typical_jump) ** falloff
        return bool(waves.sum() > NEGLIGIBLE_SHARE * tol)

    bands = list(fading.scan(lowest_frequency, highest_frequency, matters))
    bins = [(band.frequencies, band.frequencies + band.widths, band.counts, band.revived.max(axis=1)) for band in bands]
    if has_peaks and not of_rate:  # One more bin stands for all that lies beyond the scan.
        top = np.array([min(bands[-1].top, highest_frequency)])
        bins.append((top, 2 * top, np.ones(1), fading.beyond(top.item()).max(keepdims=True)))
    lows, highs, counts, surviving = (np.concatenate(column) for column in zip(*bins, strict=True))
    if of_rate:
        # The first jump leaves a step in the rate however short the time is, so the shares are given that one came.
        surviving = surviving / -math.expm1(-jump_rate * time)
    kept = (counts > 0) & (surviving > 0)
    if not kept.any():
        return None
    flow = jump_rate * typical_jump / 2
    return Discontinuities(flows, time, lows[kept], highs[kept], counts[kept], surviving[kept], jump_rate, flow)


def _longest_jump(law: Roughness) -> float:
    """The size of the longest jumps that can revive a wave."""
    peaks = law.sizes[law.is_peak(0.0) & (law.masses > 1e-12)]
    return max(law.quantile(0.99), float(peaks.max(initial=0)))


def _fading(flows: Flows, time: float) -> tuple[Fading, float, float]:
    """How waves fade under the generator, the rate of all jumps, and the least median of a jump.

    The coefficients are taken a little above the left end.
    """
    equation = flows.equation
    count = equation.components
    start = equation.domain[0] if math.isfinite(equation.domain[0]) else 0.0
    scale = min(tail.scale for tail in flows.tails)
    near_start = np.array([start + scale / 2])
    switching = np.zeros((count, count))
    jumps = []
    for term in equation.terms_of("derivative", "jump"):
        matrix = (term.matrix(count) * term.coefficient(near_start)).real
        if term.law:
            jumps += [(np.abs(matrix), tail) for tail in (term.law.lower, term.law.upper) if tail]
        elif term.order == 0:
            switching += matrix

    # A drift that changes with the level stretches the waves.
    levels = start + scale * 4.0 ** np.arange(8)
    drift_slope = np.abs(np.diff(flows.coefficient(1, levels)) / np.diff(levels)).min()
    diffusion = np.abs(flows.coefficient(2, near_start)[:, 0])
    fading = Fading(switching, diffusion, jumps, time, stretch=float(-np.expm1(-drift_slope * time)))
    rates_by_component = np.sum([rates.sum(axis=1) * tail.mass for rates, tail in jumps], axis=0)
    return fading, float(rates_by_component.max()), min(law.quantile(0.5) for law in fading.laws)
