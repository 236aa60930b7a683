"""What an integral term does to the basis: at points, and as a matrix on the coefficients.

Values at points are [point, k], with one more column for the constant function 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.laws.tails import Tail
from ie_solver.methods.moments.basis import GAUSS_NODES, Basis, GaussRule, merge_edges, upper_toeplitz
from ie_solver.numerics import polynomials
from ie_solver.numerics.precision import Number, sums_and_losses

GAP_NODES = 10  # Gauss nodes that suffice between neighbouring points of another rule.
MAX_PIECES = 4096  # Of a kernel. A tail with more steps than this is integrated as if it were smooth between some.
FAR_NODES = 24  # They interpolate a power to rounding on an interval that is its own length away from the origin.
GRADING_RATIO = 3.0  # Of the widths of neighbouring panels towards the diagonal.
NEGLIGIBLE_TAIL = 1e-20  # A tail that has fallen to this share needs no panels of its own.

# What Gauss quadrature misses of a singular kernel's first piece is estimated by what it finds there. That is too
# little for a strong singularity: it finds only a hundredth of the integral of y^(−0.998).
# Held by test_the_estimate_covers_a_barely_integrable_kernel.
SINGULARITY_SAFETY_FACTOR = 100.0

GeneralKernel = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class DifferenceKernel:
    """A kernel k(s) that depends on a distance s > 0 only: that of a convolution, or the tail of a jump.

    Attributes
    ----------
    function : callable
        The values of k.
    edges : ndarray
        Distances from 0 up, between which k is smooth.
    """

    function: Callable[[Array], Array]
    edges: Array

    @classmethod
    def from_tail(cls, tail: Tail) -> "DifferenceKernel":
        """The kernel k(s) = P(Y > s) of a jump of size Y."""
        heights = tail.table.coefficients[:, 0]
        pieces = np.count_nonzero(heights > NEGLIGIBLE_TAIL * heights[0])
        return cls(tail.table, tail.table.edges[: pieces + 1])

    def moments(self, basis: Basis, number: Number = np.asarray) -> Array:
        """The integrals ∫ k mₙ with the basis's differences mₙ, as the kind of number that `number` makes.

        Their running sums are ∫ k φₙ. The quadrature sums are compensated, so they have more digits than a double.
        """
        rule = self._rule(basis.panel_edges(basis.extent), GAUSS_NODES)
        terms = rule.weights * self.function(rule.points) * basis.differences(rule.points).T
        sums, rounding_errors = sums_and_losses(terms)
        return number(sums[:, -1]) + number(rounding_errors[:, -1])

    def singularity_error(self, basis: Basis) -> float:
        """The relative error that a singularity at 0 may cause in the quadrature, against ∫|k| over one scale."""
        rule = self._rule(np.array([0, basis.scale]), GAUSS_NODES)
        masses = np.abs(rule.weights * self.function(rule.points))
        is_singular = self.edges[1] < EPSILON * basis.scale  # Nothing else makes the first piece so short.
        if not is_singular or not masses.any():
            return 0.0
        return float(SINGULARITY_SAFETY_FACTOR * masses[:GAUSS_NODES].sum() / masses.sum())

    def correlation_matrix(self, basis: Basis) -> Array:
        """The matrix of ∫₀^∞ k(s) u(y + s) ds on the coefficients of u.

        Its transpose is the projection on the basis of the adjoint, the convolution ∫₀ʸ k(s) u(y − s) ds.
        """
        return upper_toeplitz(self.moments(basis))

    def convolve(self, basis: Basis, points: Array) -> Array:
        """The convolutions ∫₀ʸ k(s) φ(y − s) ds at the points y, [point, k + 1].

        The points must resolve the basis up to twice its extent.
        """
        points, original_order = np.unique(points, return_inverse=True)  # Nodes coincide on the narrowest panels.
        gap_edges = np.append(0.0, points)
        rule = self._rule(gap_edges, GAP_NODES)
        masses = rule.weights * self.function(rule.points)
        gap_starts = GAP_NODES * np.searchsorted(rule.edges, gap_edges)  # Each gap's first node in the rule.

        # First each near point gets the integral over the gap before it.
        near_count = int(np.searchsorted(points, 2 * basis.extent))
        near_points = points[:near_count]
        near_nodes = gap_starts[near_count]
        nodes_per_gap = np.diff(gap_starts[: near_count + 1])
        lags = np.repeat(near_points, nodes_per_gap) - rule.points[:near_nodes]
        near = np.add.reduceat(masses[:near_nodes, None] * basis.differences(lags), gap_starts[:near_count])
        near = near.cumsum(axis=1)
        # Then it takes over the whole integral at the point before, translated by the gap between them.
        for index, translation in enumerate(basis.differences(np.diff(near_points))):
            near[index + 1] += np.convolve(translation, near[index])[: basis.size]

        on_basis = np.vstack([near, self._convolve_far_out(basis, points[near_count:])])
        on_constant = np.add.reduceat(masses, gap_starts[:-1]).cumsum()
        return np.column_stack([on_basis, on_constant])[original_order]

    def _convolve_far_out(self, basis: Basis, points: Array) -> Array:
        """Product integration, [point, k]: far out, k(y − z) is a polynomial in z over the extent of the basis."""
        rule = GaussRule(basis.panel_edges(basis.extent), GAUSS_NODES)
        nodes, _ = polynomials.gauss(FAR_NODES)
        lagrange = polynomials.basis(rule.points / basis.extent, FAR_NODES) @ polynomials.interpolation(nodes)
        weights = (lagrange.T * rule.weights) @ basis(rule.points)  # [node, k]
        return self.function(points[:, None] - basis.extent * nodes) @ weights

    def _rule(self, edges: Array, nodes_per_panel: int) -> GaussRule:
        return GaussRule(merge_edges(edges, self.edges, MAX_PIECES), nodes_per_panel)


def integrate_general_kernel(
    kernel: GeneralKernel, basis: Basis, rule: GaussRule, finest_width: float, end: float | None
) -> Array:
    """Compute ∫ k(y, z) φ(z) dz at a rule's points y.

    The kernel may peak or break on the diagonal. So the panel of y and its two neighbours are replaced by panels that
    narrow towards y. The other panels have one rule for all y.

    Parameters
    ----------
    kernel : callable
        k(y, z), for arrays that broadcast.
    basis : Basis
        The functions φ.
    rule : GaussRule
        Its points are the y, and its panels serve for z too.
    finest_width : float
        The width down to which the panels narrow.
    end : float or None
        The upper limit of a Fredholm integral, or None for a Volterra integral over z < y.

    Returns
    -------
    ndarray, [point, k + 1]
        The integrals.
    """
    is_fredholm = end is not None
    last_edge = rule.edges[-1]
    upper_limit = end or last_edge
    octaves = math.ceil(math.log2(max(upper_limit / last_edge, 1)))
    further_edges = np.geomspace(last_edge, upper_limit, octaves + 1)[1:]
    sources = GaussRule(np.append(rule.edges, further_edges), GAUSS_NODES)
    weighted = sources.weights[:, None] * np.column_stack([basis(sources.points), np.ones(len(sources.points))])

    # The edges, by their index, that enclose each panel and its neighbours.
    panels = np.arange(len(rule.edges) - 1)
    left_edges = np.maximum(panels - 1, 0)
    right_edges = np.minimum(panels + 2, len(sources.edges) - 1)
    points_by_panel = rule.points.reshape(-1, rule.nodes_per_panel, 1)
    distant_parts = []
    for left, right, points in zip(left_edges, right_edges, points_by_panel, strict=True):
        distant = np.arange(left * GAUSS_NODES)
        if is_fredholm:
            distant = np.append(distant, np.arange(right * GAUSS_NODES, len(weighted)))
        distant_parts.append(kernel(points, sources.points[distant]) @ weighted[distant])

    integrals = np.vstack(distant_parts)
    for edges in (left_edges, right_edges) if is_fredholm else (left_edges,):
        ends = np.repeat(sources.edges[edges], rule.nodes_per_panel)
        integrals = integrals + _integrate_beside_diagonal(kernel, basis, rule.points, ends, finest_width)
    return integrals


def _integrate_beside_diagonal(
    kernel: GeneralKernel, basis: Basis, points: Array, ends: Array, finest_width: float
) -> Array:
    """The integrals between each point and its end, [point, k + 1], on panels that narrow geometrically."""
    lengths = ends - points  # Negative for an end on the left.
    gradings = np.ceil(np.log(np.maximum(np.abs(lengths) / finest_width, 1)) / math.log(GRADING_RATIO))
    panel_counts = 1 + gradings.astype(int)
    first_panels = np.cumsum(panel_counts) - panel_counts

    # The panels of all points stand in one list. Each reaches from `inner` to `outer`, counted from its point.
    owners = np.repeat(np.arange(len(points)), panel_counts)
    depths = np.arange(len(owners)) - first_panels[owners]
    outer = lengths[owners] / GRADING_RATIO**depths
    is_innermost = depths == panel_counts[owners] - 1
    inner = np.where(is_innermost, 0.0, outer / GRADING_RATIO)

    nodes, weights = polynomials.gauss(GAUSS_NODES)
    sources = (points[owners] + inner)[:, None] + np.outer(outer - inner, nodes)  # [panel, node]
    masses = kernel(points[owners, None], sources) * np.outer(np.abs(outer - inner), weights)
    meets_basis = sources.min(axis=1) < basis.extent
    differences = basis.differences(sources[meets_basis].ravel()).T.reshape(basis.size, -1, GAUSS_NODES)
    by_panel = np.zeros((len(owners), basis.size + 1), masses.dtype)
    by_panel[meets_basis, :-1] = np.einsum("pn,kpn->pk", masses[meets_basis], differences).cumsum(axis=1)
    by_panel[:, -1] = masses.sum(axis=1)
    return np.add.reduceat(by_panel, first_panels)
