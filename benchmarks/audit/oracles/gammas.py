"""Classical ruin for claims whose totals are gamma laws shifted by multiples of one size.

That covers a heavy atom among small claims, exponential claims up to a limit, and a narrow peak.
"""

import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
from scipy import special

from benchmarks.audit.oracles.digits import OracleError
from benchmarks.audit.oracles.inversion import talbot
from ie_solver.arrays import Array

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
SETTLED = 2e-15  # For each piece of the integral.
MAX_ROUNDS, MAX_PIECES = 40, 3000
GRADING = np.array([0.0, 1, 3, 8, 30])  # Seeds of the integral's pieces, in widths of a peak.


@dataclass(frozen=True)
class ShiftedGammas:
    """A claim is a gamma variable G, `shift` + G, or `shift`, with these weights. The second may be negative.

    `density` is the claim intensity over the premium rate, and times are given by the premiums' climb.
    """

    shape: float
    scale: float
    shift: float
    weights: tuple[float, float, float]
    density: float

    def ruin_by(self, capital: float, climb: float) -> tuple[float, float]:
        """By Seal's formula, with an adaptive quadrature of its integral; and its error."""
        chances, shifts, shapes = self._chances(np.array([climb]), capital + climb)
        rests = (capital + climb - shifts) / self.scale
        ending_above = (
            chances * np.where(shapes > 0, special.gammainc(shapes, np.maximum(rests, 0)), rests >= 0)
        ).sum()
        landings = shifts.ravel() - capital
        landed = np.flatnonzero((landings > 0) & (rests.ravel() >= 0))
        at_atoms = self._chances(landings[landed], capital + climb)[0][np.arange(len(landed)), landed, 0]
        returned, oracle_error = self._integral(capital, climb)
        returned += at_atoms @ self._from_zero(climb - landings[landed], climb)
        return 1 - ending_above + returned, oracle_error + 2e-14 * math.exp(
            4 * self.density * climb * abs(self.weights[1]) / 2
        )

    def _chances(self, climbs: Array, top: float) -> tuple[Array, Array, Array]:
        """The chances [climb, shifts, gammas] of so many of each, and the total shift and shape."""
        plain, shifted, atom = (self.density * weight * climbs[:, None] for weight in self.weights)
        most = self.density * self.weights[0] * climbs.max(initial=0)
        gammas = np.arange(
            int(min(most + 9 * math.sqrt(most) + 22, 30 + 3 * top / self.scale / self.shape + 60 / self.shape))
        )
        shifts = np.arange(int(top / self.shift) + 1 if self.weights[2] else 1)
        chances = np.zeros((len(climbs), len(shifts), len(gammas)))
        both = _poisson(shifts, shifted)
        product = _poisson(shifts, atom)[:, :, None] * _poisson(gammas, plain)[:, None]
        for count in range(min(len(shifts), len(gammas)) if self.weights[1] else 1):
            part = product[:, : len(shifts) - count, : len(gammas) - count]
            chances[:, count:, count:] += both[:, count, None, None] * part
        return chances, self.shift * shifts[:, None], self.shape * gammas

    def _from_zero(self, climbs: Array, top: float) -> Array:
        """E(1 − S/climb)₊."""
        climbs = np.maximum(climbs, 1e-100 * self.scale)
        chances, shifts, shapes = self._chances(climbs, top)
        rests = np.maximum(climbs[:, None, None] - shifts, 0) / self.scale
        below = np.where(shapes > 0, special.gammainc(np.maximum(shapes, 1e-9), rests), 1.0)
        shortfalls = (rests - shapes) * below + _gamma_density_times_size(shapes, rests)
        return (chances * shortfalls).sum(axis=(1, 2)) * self.scale / climbs

    def _integrand(self, climbs: Array, capital: float, climb: float) -> Array:
        chances, shifts, shapes = self._chances(climbs, capital + climb)
        rests = np.maximum(capital + climbs[:, None, None] - shifts, 0)
        densities = _gamma_density_times_size(shapes, rests / self.scale) / np.maximum(rests, 1e-300)
        crossings = (chances * densities).sum(axis=(1, 2))
        is_felt = np.abs(crossings) * climb > 1e-19
        crossings[is_felt] *= self._from_zero(climb - climbs[is_felt], climb)
        return crossings

    def _integral(self, capital: float, climb: float) -> tuple[float, float]:
        def gauss(lows: Array, highs: Array) -> Array:
            points = (lows + highs)[:, None] / 2 + (highs - lows)[:, None] / 2 * NODES
            parts = [
                self._integrand(part, capital, climb) for part in np.array_split(points.ravel(), len(lows) // 20 + 1)
            ]
            return np.concatenate(parts).reshape(points.shape) @ WEIGHTS * (highs - lows) / 2

        edges = self._seeds(capital, climb)
        lows, highs = edges[:-1], edges[1:]
        wholes, total, oracle_error = gauss(lows, highs), 0.0, 0.0
        for _ in range(MAX_ROUNDS):
            middles = (lows + highs) / 2
            lefts, rights = gauss(lows, middles), gauss(middles, highs)
            changes = np.abs(lefts + rights - wholes)
            is_open = changes > SETTLED + 1e-12 * np.abs(wholes)
            total, oracle_error = total + (lefts + rights)[~is_open].sum(), oracle_error + changes[~is_open].sum()
            lows, highs = np.append(lows[is_open], middles[is_open]), np.append(middles[is_open], highs[is_open])
            wholes = np.append(lefts[is_open], rights[is_open])
            if not len(lows):
                return total, oracle_error
            if len(lows) > MAX_PIECES:
                break
        raise OracleError("Seal's integral does not settle")

    def _seeds(self, capital: float, climb: float) -> Array:
        """The climbs at which either factor of the integrand has a kink or a peak, and some on both sides."""
        mean, top = self.shape * self.scale, capital + climb
        if self.weights[2]:
            shifts = self.shift * np.arange(top // self.shift + 1)
            net = 1 - self.density * self.weights[0] * mean
            centres = np.concatenate([shifts - capital, (shifts - capital) / net, climb - shifts, climb - shifts / net])
            width = self.scale * math.sqrt(self.shape * (1 + self.density * climb))
        else:
            totals = mean * np.arange(top // mean + 2)
            centres, width = (
                np.append(totals - capital, climb - totals),
                self.scale * math.sqrt(self.shape * top / mean),
            )
        seeds = centres[:, None] + width * np.append(GRADING, -GRADING)[np.tile(GRADING * width < climb / 20, 2)]
        return np.unique(
            np.concatenate([np.linspace(0, climb, 9), centres.clip(0, climb), seeds.ravel().clip(0, climb)])
        )


def _poisson(counts: Array, means: Array) -> Array:
    """For means of either sign, [mean, count]."""
    return np.exp(-means) * np.cumprod(np.where(counts > 0, means / np.maximum(counts, 1), 1.0), axis=1)


def _gamma_density_times_size(shapes: Array, sizes: Array) -> Array:
    """sizeᵃ·exp(−size)/Γ(a), in Loader's (2000) form, which keeps its digits at large shapes; 0 for the shape 0."""
    safe = np.maximum(shapes, 1e-9)
    stirling = special.gammaln(safe) - (safe - 0.5) * np.log(safe) + safe - math.log(2 * math.pi) / 2
    large = np.maximum(safe, 30)
    stirling = np.where(safe < 30, stirling, np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], large**-2.0) / large)
    deviations = sizes / safe - 1
    with np.errstate(divide="ignore"):
        logarithms = np.where(np.abs(deviations) < 0.5, np.log1p(deviations), np.log(sizes / safe))
    return (shapes > 0) * np.sqrt(safe / (2 * math.pi)) * np.exp(safe * (logarithms - deviations) - stirling)


def atom_and_exponential_ruin(mean: float, atom: float, chance: float, loading: float, capital: float) -> mp.mpf:
    """At any time. The transform of the survival is a series in the atom's delay, with rational terms."""
    small, share, place = mp.mpf(mean) / atom, mp.mpf(chance), mp.mpf(capital) / atom
    density = 1 / ((1 + mp.mpf(loading)) * (share + (1 - share) * small))

    def without_atom(s: mp.mpc) -> mp.mpc:
        return s - density + density * (1 - share) / (1 + small * s)

    linear = 1 - density * small
    shift = (mp.sqrt(linear**2 + 4 * small * density * share) - linear) / (2 * small)  # Moves the last pole to 0.
    total = mp.mpf(0)
    for order in range(int(place) + 1):

        def transform(s: mp.mpc, order: int = order) -> mp.mpc:
            return (-density * share / without_atom(s + shift)) ** order / without_atom(s + shift)

        rest = place - order
        total += mp.exp(shift * rest) * talbot(transform, rest, 25) if rest else not order
    return 1 - total * loading / (1 + mp.mpf(loading))


def narrow_gamma_ruin(shape: float, scale: float, loading: float, capital: float) -> mp.mpf:
    """At any time, by the alternating series, with each total's expectation by quadrature around its peak."""
    density, place = 1 / ((1 + mp.mpf(loading)) * shape), mp.mpf(capital) / scale
    total, count = mp.exp(density * place), 1
    while (low := max(count * shape - 14 * math.sqrt(count * shape), 0)) < place:
        order = mp.mpf(shape) * count
        constant = mp.loggamma(order) + mp.loggamma(count + 1)

        def term(size: mp.mpf, count: int = count, order: mp.mpf = order, constant: mp.mpf = constant) -> mp.mpf:
            ahead = density * (place - size)
            return (-ahead) ** count * mp.exp(ahead + (order - 1) * mp.log(size) - size - constant)

        high = min(place, order + 18 * mp.sqrt(order))
        total += mp.quad(term, mp.linspace(low, high, 5), method="gauss-legendre")
        count += 1
    return 1 - total * loading / (1 + mp.mpf(loading))
