"""What the coefficients say of the solution's lengths, and of how a generator moves."""

import math
from functools import cached_property

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.errors import EquationError
from ie_solver.operators import Term

# An upward jump counts as a leap only beyond so many typical ones. Over less, panels are narrow enough to follow a
# mode that grows.
LEAP = 1000


class Flows(Structure):
    """An equation read as a generator. A *flow* is a mean speed: the rate of some jumps times their mean size."""

    def _rates(self, term: Term, points: Array) -> Array:
        """The rate of a term in each component's own equation, [component, point]."""
        return term.rates(len(self.orders), points)[self.rows]

    def net_drift(self, points: Array) -> Array:
        """The drift plus the jumps' mean speed, [component, point]. It may be infinite or NaN."""
        total = self.coefficient(1, points).real
        for term in self.jumps:
            assert term.law is not None
            rates = self._rates(term, points).real
            with np.errstate(invalid="ignore"):
                total = total + np.where(rates == 0, 0.0, rates * term.law.mean)
        return total

    def resolved_drift(self, points: Array, resolution: Array) -> Array:
        """The net drift [component, point] without the rare upward jumps that leap far beyond a mesh's resolution."""
        total = self.net_drift(points)
        for term in self.jumps:
            tail = term.law.upper if term.law else None
            if tail and tail.mean < math.inf:
                leaps = tail.stop_loss(np.maximum(resolution, LEAP * tail.bulk))
                total = total - self._rates(term, points).real * leaps
        return total

    def upward_spread(self, points: Array, details: Array) -> Array:
        """The speed [component, point] at which the upward jumps smear details of the given lengths [point]."""
        total = np.zeros((len(self.orders), len(points)))
        for term in self.jumps:
            if term.law and term.law.upper:
                total += np.abs(self._rates(term, points)) * term.law.upper.spread(details)
        return total

    def downward_flow(self, points: Array) -> Array:
        """The mean speed of the downward jumps alone, [component, point]."""
        total = np.zeros((len(self.orders), len(points)))
        for term in self.jumps:
            if term.law and term.law.lower:
                rates = np.abs(self._rates(term, points))
                with np.errstate(invalid="ignore"):
                    total += np.where(rates == 0, 0.0, rates * term.law.lower.mean)
        return total

    @cached_property
    def discount(self) -> Array:
        """The rate [component] at which a generator is killed. An imaginary part counts by its size."""
        inside = self.equation.interior_points()[-1:]
        total = np.zeros(len(self.orders))
        for term in self.equation.terms_of("derivative"):
            if term.order == 0:
                total = total - self._rates(term, inside)[:, 0]
        return np.maximum(self.orientation * total.real, 0) + np.abs(total.imag)

    @cached_property
    def mixing(self) -> tuple[Array, float]:
        """The stationary law and the spectral gap of the Markov chain that switches between the components."""
        count = len(self.orders)
        inside = self.equation.interior_points()[:1]
        rates = np.zeros((count, count))
        for term in self.equation.terms_of("derivative"):
            if term.order == 0:
                rates += np.abs(term.matrix(count) * term.coefficient(inside))
        np.fill_diagonal(rates, 0)
        generator = rates - np.diag(rates.sum(axis=1))
        eigenvalues, eigenvectors = np.linalg.eig(generator.T)
        slowest_first = np.argsort(-eigenvalues.real)
        law = np.abs(eigenvectors[:, slowest_first[0]])
        spectral_gap = -float(eigenvalues[slowest_first[1]].real) if count > 1 else math.inf
        return law / law.sum(), spectral_gap

    def memory_length(self) -> float:
        """How far a generator with constant coefficients rises before it forgets the component that it started in."""
        inside = self.equation.interior_points()[:1]
        _, spectral_gap = self.mixing
        mixing_time = 1 / max(spectral_gap, 1e-300)
        net_drift = self.orientation * self.net_drift(inside)[:, 0]
        typical_jump = max(tail.bulk for tail in self.tails)
        deviation = math.sqrt(self.downward_flow(inside).max() * typical_jump * mixing_time)
        return float(net_drift.max() * mixing_time + deviation + typical_jump)

    def layer_width(self, point: float, side: int) -> float:
        """The width of the thinnest boundary layer left (0) or right (1) of a point. It is infinite if none can form.

        For a·u″ + b·u′ + c·u it is a/(b + √(ac)), and for b·u′ + c·u it is b/c. A generator's drift forms no layer:
        its jumps, not its coefficients, set the lengths.
        """
        least_order = 2 if self.jumps else 1
        if self.orders.max() < least_order:
            return math.inf
        count = len(self.orders)
        beside = np.nextafter([point], math.inf if side == RIGHT else -math.inf)
        sizes = np.zeros((3, count))  # [order, component]
        try:
            for term in self.equation.terms_of("derivative", "jump"):
                sizes[term.order] += np.abs(term.matrix(count)[self.rows] * term.coefficient(beside)).max(axis=1)
        except EquationError:  # A coefficient is singular here. Refinement will find its length.
            return math.inf
        rate, drift, diffusion = sizes
        with np.errstate(all="ignore"):
            widths = np.where(self.orders == 2, diffusion / (drift + np.sqrt(diffusion * rate)), drift / rate)
        forms_layer = (widths > 1e-200) & (self.orders >= least_order)
        return float(widths[forms_layer].min(initial=np.inf))

    @cached_property
    def left_power_bounds(self) -> tuple[float, float]:
        """Bounds on the power α of the singularity x^α that a generator's solution can have at a finite left end.

        Bounded data leave a drifting u with a bounded slope. A drift that vanishes like r·x gives α = rate/r.
        """
        end = self.equation.domain[LEFT]
        if not self.jumps or math.isinf(end) or not self.orders.all():
            return -math.inf, math.inf
        has_variable_coefficient = any(term.factors for term in self.equation.terms)
        if not has_variable_coefficient or self.orders.max() > 1:
            return 1.0, math.inf

        # The drift vanishes at the end if it is far smaller at the nearer of two points beside it.
        scale = max(min((tail.scale for tail in self.tails), default=1), abs(end))
        points = end + 1e-9 * scale * np.array([1e-6, 1])
        nearer_drift, farther_drift = np.abs(self.coefficient(1, points)).T
        if np.all(nearer_drift > 1e-3 * farther_drift):
            return 1.0, math.inf
        jump_rates = sum(np.abs(term.rates(len(self.orders), points[:1])[:, 0]) for term in self.jumps)
        with np.errstate(all="ignore"):
            leaving_rates = jump_rates + np.abs(self.coefficient(0, points[:1]))[:, 0]
            powers = leaving_rates * (points[1] - end) / farther_drift
        power = float(np.nan_to_num(powers, nan=np.inf).min())
        return min(power, 1.0), power
