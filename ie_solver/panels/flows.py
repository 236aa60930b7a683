"""What the coefficients say of the solution's lengths, and of how a generator moves."""

import math
from functools import cached_property

import numpy as np

from ie_solver.analysis.posing import LEFT, Structure
from ie_solver.arrays import Array
from ie_solver.errors import EquationError

LEAP = 1000  # In typical gains. Over less than this, panels are narrow enough to follow a mode that grows.


class Flows(Structure):
    def net_drift(self, points: Array) -> Array:
        """The drift plus the jumps' mean speed, [component, point]. It may be infinite or NaN."""
        total = self.coefficient(1, points).real
        for term in self.jumps:
            assert term.law is not None
            rates = term.rates(len(total), points)[self.rows].real
            with np.errstate(invalid="ignore"):
                total = total + np.where(rates == 0, 0.0, rates * term.law.mean)
        return total

    def felt_drift(self, points: Array, resolution: Array) -> Array:
        """The net drift as a mesh with this resolution feels it: without the rare gains that leap far beyond it."""
        total = self.net_drift(points)
        for term in self.jumps:
            if term.law and (tail := term.law.upper) and tail.mean < math.inf:
                leaps = tail.stop_loss(np.maximum(resolution, LEAP * tail.bulk))
                total = total - term.rates(len(total), points)[self.rows].real * leaps
        return total

    @cached_property
    def discount(self) -> Array:
        """The rate at which each component of a generator is killed."""
        total, inside = np.zeros(len(self.orders)), self.equation.interior_points()[-1:]
        for term in self.equation.terms_of("derivative"):
            if term.order == 0:
                total = total - term.rates(len(total), inside)[self.rows, 0]
        return np.maximum(self.orientation * total.real, 0) + np.abs(total.imag)

    def layer(self, point: float, side: int) -> float:
        """The width of the thinnest layer that the derivatives can form left (0) or right (1) of a point.

        A generator's drift forms none: its jumps, not its coefficients, set the lengths.
        """
        if self.orders.max() < (2 if self.jumps else 1):
            return math.inf
        inside, count = np.nextafter([point], math.inf if side else -math.inf), len(self.orders)
        sizes = np.zeros((3, count))
        try:
            for term in self.equation.terms_of("derivative", "jump"):
                sizes[term.order] += np.abs(term.matrix(count)[self.rows] * term.coefficient(inside)).max(axis=1)
        except EquationError:  # A coefficient that is singular here; refinement will find its length.
            return math.inf
        rate, drift, diffusion = sizes
        with np.errstate(all="ignore"):
            widths = np.where(self.orders == 2, diffusion / (drift + np.sqrt(diffusion * rate)), drift / rate)
        return float(widths[(widths > 1e-200) & (self.orders >= (2 if self.jumps else 1))].min(initial=np.inf))

    @cached_property
    def left_power(self) -> tuple[float, float]:
        """Bounds on the power of the singularity that a generator's solution can have at a finite left end.

        Bounded data leave a drifting u with a bounded slope; a drift that vanishes like r·x gives x^(rate/r).
        """
        end = self.equation.domain[LEFT]
        if not self.jumps or math.isinf(end) or not self.orders.all():
            return -math.inf, math.inf
        if not any(term.factors for term in self.equation.terms) or self.orders.max() > 1:
            return 1.0, math.inf
        points = end + 1e-9 * max(min((tail.scale for tail in self.tails), default=1), abs(end)) * np.array([1e-6, 1])
        drift = np.abs(self.coefficient(1, points))
        if np.all(drift[:, 0] > 1e-3 * drift[:, 1]):
            return 1.0, math.inf
        rates = sum(np.abs(term.rates(len(drift), points[:1])[:, 0]) for term in self.jumps)
        with np.errstate(all="ignore"):
            powers = (rates + np.abs(self.coefficient(0, points[:1]))[:, 0]) * (points[1] - end) / drift[:, 1]
        power = float(np.nan_to_num(powers, nan=np.inf).min())
        return min(power, 1.0), power

    def rising_spread(self, points: Array, details: Array) -> Array:
        """The speed at which the upward jumps smear a detail of the given length, [component, point]."""
        total = np.zeros((len(self.orders), len(points)))
        for term in self.jumps:
            if term.law and term.law.upper:
                total += np.abs(term.rates(len(total), points)[self.rows]) * term.law.upper.spread(details)
        return total

    def falling_flow(self, points: Array) -> Array:
        """The mean speed of the downward jumps alone, [component, point]."""
        total = np.zeros((len(self.orders), len(points)))
        for term in self.jumps:
            if term.law and term.law.lower:
                rates = np.abs(term.rates(len(total), points)[self.rows])
                with np.errstate(invalid="ignore"):
                    total += np.where(rates == 0, 0.0, rates * term.law.lower.mean)
        return total

    def memory(self) -> float:
        """How far a generator with constant coefficients rises before it forgets the component that it started in."""
        inside, wait = self.equation.interior_points()[:1], 1 / max(self.mixing[1], 1e-300)
        net, bulk = self.orientation * self.net_drift(inside)[:, 0], max(tail.bulk for tail in self.tails)
        return float(net.max() * wait + math.sqrt(self.falling_flow(inside).max() * bulk * wait) + bulk)

    @cached_property
    def mixing(self) -> tuple[Array, float]:
        """Read as a chain of components: its stationary law, and the rate of its slowest mixing."""
        count, inside = len(self.orders), self.equation.interior_points()[:1]
        rates = np.zeros((count, count))
        for term in self.equation.terms_of("derivative"):
            if term.order == 0:
                rates += np.abs(term.matrix(count) * term.coefficient(inside))
        np.fill_diagonal(rates, 0)
        speeds, vectors = np.linalg.eig((rates - np.diag(rates.sum(axis=1))).T)
        order = np.argsort(-speeds.real)
        law = np.abs(vectors[:, order[0]])
        return law / law.sum(), -float(speeds[order[1]].real) if count > 1 else math.inf
