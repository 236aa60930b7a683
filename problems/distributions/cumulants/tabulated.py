"""θ·∫ exp(θy)·P(Y > y) dy from the table of a tail, at any frequency."""

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from ie_solver.numerics import polynomials
from problems.distributions.support import outlasts_table
from problems.distributions.transforms import ROUNDING

NODES = 32
# A piece's rule depends on its span |θ|·width: the exponential's series, then Gauss's rule, then a recurrence.
MAX_SERIES_SPAN = 0.5
SERIES_TERMS = 15  # They are right to rounding up to that span.
MAX_GAUSS_SPAN = 30.0  # The recurrence is stable from here.
NEGLIGIBLE_SHARE = 1e-19  # A piece that adds less than this share of the largest term is left out.

BATCH = 3 * NODES  # So many θ are computed at once, and fewer are not worth interpolating.
LAST_MODES = 4  # The largest of an interpolant's last modes estimates its error.
NOISE_PLATEAU = 4  # The interpolant has converged when those are within so many errors of the values.

# The last modes stand for all the omitted ones, whose sum is several times larger where they fall slowly.
# Empirical. Held by test_the_error_covers_the_interpolation_along_a_line.
INTERPOLATION_SAFETY_FACTOR = 4.0


class TailIntegral:
    """The function θ ↦ θ·∫ exp(θy)·P(Y − origin > y) dy over y > 0, which is E exp(θ(Y − origin)₊) − 1.

    Each polynomial piece of the table is integrated against the exponential to rounding, as in Filon's method.

    Parameters
    ----------
    tail : Tail
        The table of P(Y > y).
    origin : float
        An edge of the table that Y is never below, or 0.
    top : float
        The largest value of Y, which may be infinite.

    Attributes
    ----------
    coefficients : ndarray, shape (pieces, modes)
        The Legendre coefficients of the pieces from the origin on.
    finest_width : float
        The width of the narrowest peak of the density, or else the law's bulk.
    """

    def __init__(self, tail: Tail, origin: float, top: float) -> None:
        table = tail.table
        first = int(table.edges.searchsorted(origin))
        self.coefficients = table.coefficients[first:]
        self._edges = table.edges[first:] - origin
        modes = self.coefficients.shape[1]
        self._left_heights = np.abs(self.coefficients @ polynomials.signs_of_modes(modes))
        self._table_errors = (ROUNDING + tail.bias) * self._left_heights + table.misfit[first:]
        self._mass_past_table = abs(self.coefficients[-1].sum()) if outlasts_table(tail, top) else 0.0

        nodes, weights = polynomials.gauss(NODES)
        self._weighted_heights = self.coefficients @ polynomials.basis(nodes, modes).T  # [piece, node]
        self._weighted_heights *= weights
        monomials = np.vander(nodes, SERIES_TERMS) / special.factorial(np.arange(SERIES_TERMS)[::-1])
        self._series = (self._weighted_heights @ monomials).T  # [power from the highest, piece]

        right_heights = self.coefficients.sum(axis=1)
        densities = (self._left_heights - right_heights) / np.diff(self._edges)
        is_peak = densities * table.edges[first:-1] > 1  # It is narrower than its distance from 0.
        self.finest_width = min(tail.bulk, 1 / densities[is_peak].max()) if is_peak.any() else tail.bulk

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """The values and their absolute errors, in the shape of the complex array θ."""
        flat = theta.ravel()
        values, errors = self._interpolated(flat) if _is_vertical_line(flat) else self._directly(flat)
        return values.reshape(theta.shape), errors.reshape(theta.shape)

    def _interpolated(self, theta: Array) -> tuple[Array, Array]:
        """By a polynomial through the values at Gauss nodes. A line on which that does not converge is halved."""
        if len(theta) < BATCH:
            return self._directly(theta)
        nodes, weights = polynomials.gauss(NODES)
        values, errors = self._directly(theta[0] + (theta[-1] - theta[0]) * nodes)
        modes = (values * weights) @ polynomials.basis(nodes, NODES) * polynomials.weights_of_modes(NODES)
        misfit = np.abs(modes[-LAST_MODES:]).max()
        if misfit <= NOISE_PLATEAU * errors.max():
            fractions = (theta - theta[0]).imag / (theta[-1] - theta[0]).imag
            error = errors.max() + INTERPOLATION_SAFETY_FACTOR * misfit
            return np.polynomial.legendre.legval(2 * fractions - 1, modes), np.full(len(theta), error)
        return _concatenated([self._interpolated(half) for half in np.array_split(theta, 2)])

    def _directly(self, theta: Array) -> tuple[Array, Array]:
        """By a sum over the pieces, for each θ. The arrays here are [θ, piece]."""
        if len(theta) > BATCH:
            batches = np.array_split(theta, 1 + len(theta) // BATCH)
            return _concatenated([self._directly(batch) for batch in batches])
        growth = np.exp(theta.real[:, None] * self._edges)
        spans = np.abs(theta)[:, None] * np.diff(self._edges)
        # This bounds |θ·∫ exp(θy)·f(y) dy| over a piece, for a falling f from 1 to 0 at most.
        unit_bounds = np.maximum(growth[:, :-1], growth[:, 1:]) * np.minimum(spans, 2)
        bounds = unit_bounds * self._left_heights
        negligible = NEGLIGIBLE_SHARE * bounds.max(axis=1)

        rows, pieces = np.nonzero(bounds > negligible[:, None])
        rule_indices = np.digitize(spans[rows, pieces], [MAX_SERIES_SPAN, MAX_GAUSS_SPAN])
        terms = np.zeros(spans.shape, complex)
        for index, rule in enumerate((self._by_series, self._by_gauss, self._by_recurrence)):
            chosen = rule_indices == index
            terms[rows[chosen], pieces[chosen]] = rule(theta[rows[chosen]], pieces[chosen])
        values = np.where(np.isfinite(bounds).all(axis=1), terms.sum(axis=1), np.inf)

        condition = 1 + np.maximum(theta.real[:, None] * self._edges[1:], 0)  # Of the exponential.
        errors = (unit_bounds * condition) @ self._table_errors
        if self._mass_past_table:
            # What lies past the table is unknown, unless the integrand falls or has died out by then. Integration by
            # parts then bounds it by twice the last integrand.
            last_integrand = self._mass_past_table * growth[:, -1]
            is_unknown = (theta.real > 0) & (last_integrand > negligible)
            truncation = np.where(theta != 0, 2 * last_integrand, 0.0)
            errors += np.where(is_unknown, np.inf, truncation)
        return values, errors

    def _by_series(self, theta: Array, piece: Array) -> Array:
        """The term of each pair of a θ and a piece, by Taylor's series of the exponential."""
        left = self._edges[piece]
        span = theta * (self._edges[piece + 1] - left)
        return span * np.exp(theta * left) * np.polyval(self._series[:, piece], span)

    def _by_gauss(self, theta: Array, piece: Array) -> Array:
        """The same terms, by Gauss's rule."""
        nodes, _ = polynomials.gauss(NODES)
        left = self._edges[piece]
        span = theta * (self._edges[piece + 1] - left)
        exponents = (theta * left)[:, None] + span[:, None] * nodes
        return span * (np.exp(exponents) * self._weighted_heights[piece]).sum(axis=1)

    def _by_recurrence(self, theta: Array, piece: Array) -> Array:
        """The same terms, from the moments mₙ = θ·∫ Pₙ·exp(θy) dy of the piece's Legendre polynomials.

        They follow the recurrence of Bessel's functions, mₙ₊₁ = mₙ₋₁ − (2n + 1)·(2/span)·mₙ.
        """
        at_left = np.exp(theta * self._edges[piece])
        at_right = np.exp(theta * self._edges[piece + 1])
        two_over_span = 2 / (theta * (self._edges[piece + 1] - self._edges[piece]))
        previous = at_right + at_left
        moment = at_right - at_left
        total = 0 * at_left
        for order, coefficients in enumerate(self.coefficients.T):
            total += coefficients[piece] * moment
            previous, moment = moment, previous - (2 * order + 1) * two_over_span * moment
        return total


def _is_vertical_line(theta: Array) -> bool:
    """Whether the θ have one real part, and imaginary parts that only rise or only fall."""
    steps = np.diff(theta.imag)
    return not np.ptp(theta.real) and bool(np.all(steps * steps[:1] > 0))


def _concatenated(batches: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([values for values, _ in batches]), np.concatenate([errors for _, errors in batches])
