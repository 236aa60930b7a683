"""A function tabulated to rounding as a piecewise Legendre series, by adaptive splitting."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.precision import running_sums

NODES = 20  # Enough for a power law over half an octave, or an exponential over four decay lengths.
ERROR_MODES = 3  # The largest of this many top coefficients is a piece's error. One alone may vanish by symmetry.

# The rounding, in units of ε, that a fit is not split for: of the values and their transform, of the argument, and of
# the logarithm of a tiny value that comes from exp.
VALUE_ULPS = 32
ARGUMENT_ULPS = 8
LOGARITHM_ULPS = 8

CHILDREN = 4  # A piece is split into this many equal parts,
GRADED_HALF_OCTAVES = 16  # or, if it touches 0, into this many half-octaves and a rest.
MAX_NEW_PIECES = 40_000  # A function that needs more is left with its misfit.
LEAST_WIDTH = 2.0**-120  # Grading towards a singularity at 0 stops at this fraction of the narrowest first piece.
FLOAT_RESOLUTION = 64 * EPSILON  # Elsewhere splitting stops at this fraction of a piece's position.

# A function is noisy where splitting leaves the error of several sibling pieces small but hardly reduced.
# A kink spoils only one of them.
MAX_NOISE = 1e-7
LEAST_ERROR_REDUCTION = 4
NOISY_SIBLINGS = 3

SAME_LOG_WIDTH = 0.3  # Neighbours whose widths have logarithms this close count as equally wide.


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A piecewise polynomial, which is 0 beyond its edges. It may have components, on leading axes.

    Attributes
    ----------
    edges : ndarray
        The pieces' edges, in increasing order.
    coefficients : ndarray
        Each piece's coefficients of the Legendre polynomials on it, [..., piece, mode].
    misfit : ndarray
        Each piece's absolute error where that is above the tolerance that it was tabulated to, and 0 elsewhere.
    """

    edges: Array
    coefficients: Array
    misfit: Array

    def __call__(self, points: Array) -> Array:
        """The values at points in any shape, [..., *points.shape]."""
        piece, coordinate = polynomials.locate(self.edges, points)
        size = self.coefficients.shape[-1]
        modes = polynomials.basis(np.clip(coordinate, 0, 1), size).reshape(*coordinate.shape, size)
        values = (self.coefficients[..., piece, :] * modes).sum(axis=-1)
        is_outside = (coordinate < 0) | (coordinate > 1)
        return np.where(is_outside, 0.0, values)

    @cached_property
    def masses(self) -> Array:
        """The integral over each piece, [..., piece]."""
        widths = self.edges[1:] - self.edges[:-1]
        return self.coefficients[..., 0] * widths

    @cached_property
    def uncertainty(self) -> float:
        """The integral of the misfit, as a fraction of the sum of the pieces' absolute masses."""
        if not self.misfit.any():
            return 0.0
        total_mass = np.abs(self.masses).sum()
        if total_mass == 0:
            return 0.0
        return float(self.misfit @ np.diff(self.edges) / total_mass)

    @cached_property
    def masses_after(self) -> Array:
        """The integral from each piece's right edge to the last edge, [..., piece].

        It is summed from the far end, so a falling function keeps its relative accuracy.
        """
        sums_from_end = running_sums(self.masses[..., ::-1])
        after_each_but_last = sums_from_end[..., -2::-1]
        after_last = 0 * sums_from_end[..., :1]
        return np.concatenate([after_each_but_last, after_last], axis=-1)

    def integral_beyond(self, points: Array) -> Array:
        """The integral from each point to the last edge, [..., *points.shape]."""
        points = np.minimum(np.maximum(points, self.edges[0]), self.edges[-1])
        piece = self.edges[1:-1].searchsorted(points, side="right")
        right_edges = self.edges[piece + 1]
        lengths = right_edges - points

        # The rest of a point's own piece takes a Gauss rule. A difference of antiderivatives could cancel.
        size = self.coefficients.shape[-1]
        nodes, weights = polynomials.gauss((size + 1) // 2)
        fractions = lengths / (right_edges - self.edges[piece])
        mode_means = weights @ polynomials.basis(1 - fractions[..., None] * nodes, size)
        means = (self.coefficients[..., piece, :] * mode_means).sum(axis=-1)
        return means * lengths + self.masses_after[..., piece]

    def derivative(self) -> "Piecewise":
        """The derivative within the pieces. It leaves out the jumps at the edges, and has no misfit."""
        size = self.coefficients.shape[-1]
        local_slopes = self.coefficients @ polynomials.differentiation(size).T
        slopes = local_slopes / np.diff(self.edges)[:, None]
        return Piecewise(self.edges, slopes, np.zeros(len(self.misfit)))

    def features(self) -> tuple[Array, Array]:
        """Where the table is locally finest: at each run of equal pieces that are narrower than those on both sides.

        Returns
        -------
        centres : ndarray
            The middle of each such run.
        widths : ndarray
            The width of one piece in it.
        """
        widths = np.diff(self.edges)
        log_changes = np.abs(np.diff(np.log(widths), prepend=np.inf))
        run_starts = np.flatnonzero(log_changes > SAME_LOG_WIDTH)
        run_stops = np.append(run_starts[1:], len(widths))
        run_widths = widths[run_starts]

        padded = np.pad(run_widths, 1, constant_values=np.inf)
        is_finest = (run_widths < padded[:-2]) & (run_widths < padded[2:])
        centres = (self.edges[run_starts[is_finest]] + self.edges[run_stops[is_finest]]) / 2
        return centres, run_widths[is_finest]


def steps(edges: Array, values: Array) -> Piecewise:
    """The step function that takes each of the values between two successive edges."""
    return Piecewise(edges, values[:, None], np.zeros(len(values)))


class Fit(NamedTuple):
    """The interpolants of a function on some pieces. All but the coefficients are the largest over the components.

    Attributes
    ----------
    coefficients : ndarray
        [..., piece, mode].
    error : ndarray
        Each piece's estimated absolute error.
    size : ndarray
        Its largest absolute value.
    rounding : ndarray
        The error that the rounding of its values and arguments explains.
    """

    coefficients: Array
    error: Array
    size: Array
    rounding: Array


def tabulate(function: Callable[[Array], Array], edges: Array, tolerance: float, noise: float = 0.0) -> Piecewise:
    """Approximate a function by a piecewise polynomial.

    Each piece is interpolated at Lobatto nodes, and split until its top Legendre coefficients are no larger than its
    own rounding plus tolerance·size + noise. A piece that cannot get there keeps its error as its `misfit`.

    Parameters
    ----------
    function : callable
        It maps points [piece, node] to real or complex values [..., piece, node]. It is never called at an edge, so it
        may jump there, or be singular at 0.
    edges : ndarray
        The first edges, in increasing order.
    tolerance : float
        An error that is negligible everywhere, as a fraction of the function's size on the first piece. With 0, every
        piece keeps its relative accuracy.
    noise : float, default 0
        The absolute error of the function's values.

    Returns
    -------
    Piecewise
        Its edges include the first ones.
    """
    left, right = edges[:-1], edges[1:]
    fit = _fit(function, left, right)
    peak = fit.size.max() or 1.0
    atol = tolerance * (fit.size[0] or np.median(fit.size) or peak)  # The function may be 0 on the first piece.
    is_rough = _is_rough(fit, peak, atol, noise)
    if not is_rough.any():
        return Piecewise(np.asarray(edges, float), fit.coefficients, np.zeros(len(left)))

    least_width = LEAST_WIDTH * (right - left).min()
    budget = MAX_NEW_PIECES
    parents = np.arange(len(left))
    parent_errors = np.full(len(left), np.inf)
    left_edges, coefficients, misfits = [], [], []  # Of the pieces that are finished, in batches.
    while True:
        is_wide = right - left > np.maximum(least_width, FLOAT_RESOLUTION * np.abs(left))
        is_split = is_rough & is_wide & ~_is_noisy(fit, is_rough, parents, parent_errors)
        budget -= CHILDREN * is_split.sum()
        if budget <= 0:
            is_split[:] = False

        is_finished = ~is_split
        left_edges.append(left[is_finished])
        coefficients.append(fit.coefficients[..., is_finished, :])
        misfits.append((fit.error * is_rough)[is_finished])
        if is_finished.all():
            break

        left, right, parents = _split(left[is_split], right[is_split])
        parent_errors = fit.error[is_split][parents]
        fit = _fit(function, left, right)
        is_rough = _is_rough(fit, peak, atol, noise)

    all_left_edges = np.concatenate(left_edges)
    order = np.argsort(all_left_edges)
    return Piecewise(
        np.append(all_left_edges[order], edges[-1]),
        np.concatenate(coefficients, axis=-2)[..., order, :],
        np.concatenate(misfits)[order],
    )


def _is_rough(fit: Fit, peak: float, atol: float, noise: float) -> Array:
    """Whether each piece's error is more than rounding, the absolute tolerance and the noise allow."""
    # A value far below the function's peak usually comes from exp, which magnifies the rounding of its argument.
    log_depth = np.abs(np.log(np.maximum(fit.size, 1e-300)) - np.log(peak))
    rounding = fit.rounding + LOGARITHM_ULPS * EPSILON * fit.size * log_depth
    return fit.error > rounding + atol + noise


def _is_noisy(fit: Fit, is_rough: Array, parents: Array, parent_errors: Array) -> Array:
    """Whether each piece's error is the function's own noise, which splitting cannot reduce."""
    is_unreduced = fit.error > parent_errors / LEAST_ERROR_REDUCTION
    is_small = fit.error < MAX_NOISE * fit.size
    is_stalled = is_rough & is_unreduced & is_small
    stalled_siblings = np.bincount(parents, weights=is_stalled)[parents]
    return is_stalled & (stalled_siblings >= NOISY_SIBLINGS)


@cache
def _nodes_and_transform() -> tuple[Array, Array]:
    """The nodes, and the matrix [node, mode] from values to coefficients."""
    nodes = polynomials.lobatto(NODES)  # They include both ends, so that no jump hides beside an edge.
    return nodes, np.ascontiguousarray(polynomials.interpolation(nodes).T)


def _fit(function: Callable[[Array], Array], left: Array, right: Array) -> Fit:
    """Interpolate the function on each piece from `left` to `right`."""
    nodes, transform = _nodes_and_transform()
    widths = right - left
    points = left[:, None] + widths[:, None] * nodes
    points[:, 0] += _step_inside(left, widths)
    points[:, -1] = right - _step_inside(right, widths)
    values = function(points)

    # Only the variation about one value is transformed, so that a constant is fitted exactly.
    middle = values[..., NODES // 2]
    variation = values - middle[..., None]
    coefficients = variation @ transform
    coefficients[..., 0] += middle

    error = _largest_by_piece(coefficients[..., -ERROR_MODES:])
    size = _largest_by_piece(values)
    # A rounded argument x moves the value by about ε·|x| times the slope.
    slope_times_position = _largest_by_piece(variation) * np.maximum(np.abs(left), np.abs(right)) / widths
    rounding = EPSILON * (VALUE_ULPS * size + ARGUMENT_ULPS * slope_times_position)
    return Fit(coefficients, error, size, rounding)


def _step_inside(edges: Array, widths: Array) -> Array:
    """How far an end node is moved into its piece: a few floats, so that it is on the near side of a jump."""
    return np.minimum(EPSILON * np.maximum(2 * np.abs(edges), widths), widths / 2)


def _largest_by_piece(array: Array) -> Array:
    """The largest absolute entry for each piece, of an array [..., piece, node]."""
    # numpy reduces a long leading axis much faster than a short last one.
    pieces_last = np.abs(np.swapaxes(array, -1, -2), order="C")
    return pieces_last.reshape(-1, array.shape[-2]).max(axis=0)


def _split(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Split each piece evenly, or geometrically towards an edge at 0, where singularities usually are.

    Returns the new pieces' left edges, their right edges, and the index of each one's parent.
    """
    touches_zero = (left == 0) | (right == 0)

    even_parents = np.flatnonzero(~touches_zero)
    even_widths = (right - left)[even_parents, None]
    even_edges = left[even_parents, None] + even_widths * np.linspace(0, 1, CHILDREN + 1)
    even_edges[:, -1] = right[even_parents]

    graded_parents = np.flatnonzero(touches_zero)
    other_edges = (left + right)[graded_parents, None]
    fractions = np.append(0.0, 2.0 ** (np.arange(-GRADED_HALF_OCTAVES, 1) / 2))
    graded_edges = np.sort(other_edges * fractions)  # The other edge may be negative.

    new_left = np.append(even_edges[:, :-1], graded_edges[:, :-1])
    new_right = np.append(even_edges[:, 1:], graded_edges[:, 1:])
    parents = np.append(np.repeat(even_parents, CHILDREN), np.repeat(graded_parents, GRADED_HALF_OCTAVES + 1))
    return new_left, new_right, parents
