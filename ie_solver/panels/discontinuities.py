"""The waves that atoms and narrow peaks send through an equation in time, which travel with the drift.

Long steps and wide panels smooth them away in every solution alike, so that no comparison of solutions shows them.
Their height is bounded from the revivals of the law instead.
"""

import math
from dataclasses import dataclass

import numpy as np

from ie_solver.analysis.revivals import Fading, Rung
from ie_solver.arrays import Array
from ie_solver.numerics.roughness import Roughness
from ie_solver.panels.flows import Flows
from ie_solver.panels.grid import Grid
from ie_solver.panels.solution import TIME_STEPS
from ie_solver.panels.stepping import POLES

# A kink is off by 1/π of its strength over the highest frequency that is resolved. The panels and the steps resolve
# only about a third of their nominal frequencies over a long way. Empirical.
RIPPLE_SAFETY_FACTOR = 3.0
SHOWN = (0.1, 0.7)  # The band in which two solutions differ, as shares of the resolved frequency. Empirical.
UNFELT = 1e-3  # Of the tolerance.
# The scan ends at so many radians across a typical jump: without peaks, and at least with them.
SMOOTH_END, LEAST_END = 64.0, 1e3


@dataclass(frozen=True)
class Ripples:
    """Bins of frequency from `lows` to `highs`, each with `counts` revivals that leave the share `revived` of a wave.

    `rate` is that of all jumps. ∂u/∂t is at least `flow` times the density of the process just above 0.
    """

    structure: Flows
    time: float
    lows: Array
    highs: Array
    counts: Array
    revived: Array
    rate: float
    flow: float

    def errors(self, grid: Grid, rates: Array, step: float, of_rate: bool) -> tuple[Array, Array]:
        """Responses and their causes, given ∂u/∂t: for the length of the steps in time, then for each panel."""
        sizes = np.pad(np.abs(grid.by_panel(rates)).sum(-1).max(0), 1, mode="edge")
        densities = np.maximum(sizes[1:-1], np.maximum(sizes[:-2], sizes[2:]) / 4) / self.flow
        speeds = np.abs(self.structure.coefficient(1, grid.edges[1:])).max(0) + 1e-300
        in_time = self.heights(POLES / step / speeds, densities, speeds, of_rate)
        # A wave is lost on any panel that it meets on its way, [from, to]. The worst loss counts, and all share in it.
        met = np.minimum(densities[:, None], densities) * (grid.edges[:-1, None] < grid.edges[1:] + speeds * self.time)
        in_space = self.heights((grid.modes / grid.widths)[:, None], met, speeds[:, None], of_rate)
        in_space *= in_space.max(axis=0) / (in_space.sum(axis=0) + 1e-300)
        responses = np.zeros((1 + grid.panels, *rates.shape))
        responses[..., grid.places[:, 0]] = np.vstack([in_time, in_space])[:, None]
        return responses, np.append(TIME_STEPS, np.arange(grid.panels).clip(max=grid.panels - 2))

    def heights(self, resolved: Array, densities: Array, speeds: Array, of_rate: bool) -> Array:
        """The sum of the waves above the frequencies `resolved`.

        Each revival adds twice the density, and all of them no more than the integral over the frequencies does.
        A drift turns the steps of u into kinks, but those of its rate remain steps.
        """
        lows = np.maximum(self.lows, resolved[..., None])
        widths = np.maximum(self.highs - lows, 0)
        shares = self.rate if of_rate else self.rate / np.hypot(self.rate, speeds[..., None] * lows)
        waves = RIPPLE_SAFETY_FACTOR * self.revived * shares / lows * (widths > 0)
        return np.minimum(2 * densities * (waves @ self.counts), (waves * widths).sum(axis=-1) / math.pi)

    def unseen(self, resolved: Array) -> Array:
        """`resolved` where a comparison of solutions would overlook the waves above it, and infinity elsewhere.

        A comparison shows the revivals a little below the resolution, and they answer for weaker ones above.
        """
        relative = self.lows / resolved[..., None]
        shown = (self.revived * ((SHOWN[0] < relative) & (relative <= SHOWN[1]))).max(axis=-1)
        above = (self.revived * (relative > SHOWN[1])).max(axis=-1)
        return np.where(above > 2 * shown, resolved, math.inf)

    def are_felt(self, tol: float, of_rate: bool) -> bool:
        """Roughly, whether they matter to the relative tolerance if nothing resolves them."""
        speed = np.abs(self.structure.coefficient(1, self.structure.equation.interior_points()[:1])).max(axis=0)
        height = self.heights(np.zeros(1), np.array(1 / (self.time * self.flow)), speed, of_rate).item()
        return height * (self.time if of_rate else 1) > tol


def find_ripples(structure: Flows, time: float, tol: float, of_rate: bool) -> Ripples | None:
    """None without a motion between the jumps, or where the laws have no revival."""
    if not structure.orders.max() or not structure.tails:
        return None
    fading, rate, typical = _fading(structure, time)
    flow = rate * typical / 2
    has_peaks = any(law.has_peaks for law in fading.laws)
    # Atoms on a lattice beyond the scan's end could leave teeth, whose height falls with the square of the frequency.
    end = max(LEAST_END, math.sqrt(1 / (UNFELT * tol * max(rate * time, 1)))) if has_peaks else SMOOTH_END

    def is_felt(rung: Rung) -> bool:
        waves = rung.revived.max(axis=1) * rung.counts / (rung.frequencies * typical) ** (1 if of_rate else 2)
        return bool(waves.sum() > UNFELT * tol)

    rungs = list(fading.rungs(math.pi / max(map(_longest, fading.laws)), end / typical, is_felt))
    bins = [(rung.frequencies, rung.frequencies + rung.widths, rung.counts, rung.revived.max(axis=1)) for rung in rungs]
    if has_peaks and not of_rate:
        top = np.array([min(rungs[-1].top, end / typical)])
        bins.append((top, 2 * top, np.ones(1), fading.beyond(top.item()).max(keepdims=True)))
    lows, highs, counts, revived = (np.concatenate(column) for column in zip(*bins, strict=True))
    kept = (counts > 0) & (revived > 0)
    return (
        Ripples(structure, time, lows[kept], highs[kept], counts[kept], revived[kept], rate, flow)
        if kept.any()
        else None
    )


def _longest(law: Roughness) -> float:
    """The size of the longest jumps that can revive a wave."""
    return max(law.quantile(0.99), float(law.sizes[law.is_peak(0.0) & (law.masses > 1e-12)].max(initial=0)))


def _fading(structure: Flows, time: float) -> tuple[Fading, float, float]:
    """With the rate of all jumps and the least typical size of one. Rates are taken a little above the left end."""
    equation, count = structure.equation, len(structure.orders)
    start = equation.domain[0] if math.isfinite(equation.domain[0]) else 0.0
    scale = min(tail.scale for tail in structure.tails)
    near = np.array([start + scale / 2])
    switching, jumps = np.zeros((count, count)), []
    for term in equation.terms_of("derivative", "jump"):
        matrix = (term.matrix(count) * term.coefficient(near)).real
        if term.law:
            jumps += [(np.abs(matrix), tail) for tail in (term.law.lower, term.law.upper) if tail]
        elif term.order == 0:
            switching += matrix
    levels = start + scale * 4.0 ** np.arange(8)
    slope = np.abs(np.diff(structure.coefficient(1, levels)) / np.diff(levels)).min()
    diffusion = np.abs(structure.coefficient(2, near)[:, 0])
    fading = Fading(switching, diffusion, jumps, time, stretch=float(-np.expm1(-slope * time)))
    rate = float(np.sum([rates.sum(axis=1) * tail.mass for rates, tail in jumps], axis=0).max())
    return fading, rate, min(law.quantile(0.5) for law in fading.laws)
