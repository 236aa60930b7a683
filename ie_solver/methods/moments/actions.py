"""What an integral term does to the basis: at points, and as a matrix on the coefficients.

Values at points are [point, k], with one more column for the constant function 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.moments.basis import Basis, Rule, merged, upper_toeplitz
from ie_solver.numerics import polynomials
from ie_solver.numerics.precision import Number, sums_and_losses

NODES = 16
STEP_NODES = 10  # Enough between neighbouring nodes of another rule.
MAX_PIECES = 4096  # Of a kernel. A tail with more steps than this is integrated as if it were smooth between some.
FAR_NODES = 24  # Interpolate a power to rounding on an interval that is its own length away from the origin.
HIDDEN = 100.0  # Gauss sees a hundredth of the integral of y^(−0.998).
GRADING = 3.0  # The ratio of neighbouring panels towards the diagonal.


@dataclass(frozen=True, eq=False)
class Kernel:
    """A function of a distance, smooth between its edges."""

    function: Callable[[Array], Array]
    edges: Array

    def moments(self, basis: Basis, number: Number = np.asarray) -> Array:
        """∫ k mₙ, as the kind of number that `number` makes. Their running sums are ∫ k φₙ."""
        rule = Rule(merged(basis.edges(basis.span), self.edges, MAX_PIECES), NODES)
        terms = rule.weights * self.function(rule.points) * basis.shifts(rule.points).T
        sums, lost = sums_and_losses(terms)
        return number(sums[:, -1]) + number(lost[:, -1])

    def unresolved(self, basis: Basis) -> float:
        """The share of ∫|k| that a singularity at 0 may hide from the quadrature on the first piece."""
        rule = Rule(merged(np.array([0, basis.scale]), self.edges, MAX_PIECES), NODES)
        masses = np.abs(rule.weights * self.function(rule.points))
        singular = self.edges[1] < EPSILON * basis.scale and masses.any()
        return float(HIDDEN * masses[:NODES].sum() / masses.sum()) if singular else 0.0

    def ahead(self, basis: Basis) -> Array:
        """The matrix of ∫₀^∞ k(s) u(y + s) ds. Its transpose is that of ∫₀ʸ k(s) u(y − s) ds."""
        return upper_toeplitz(self.moments(basis))

    def behind(self, basis: Basis, points: Array) -> Array:
        """∫₀ʸ k(s) φ(y − s) ds at points y, which must resolve the basis up to twice its span."""
        points, copies = np.unique(points, return_inverse=True)  # Nodes coincide on the narrowest panels.
        edges = np.append(0.0, points)
        rule = Rule(merged(edges, self.edges, MAX_PIECES), STEP_NODES)
        masses, firsts = rule.weights * self.function(rule.points), np.searchsorted(rule.edges, edges)
        firsts *= STEP_NODES
        near = int(np.searchsorted(points, 2 * basis.span))
        lags = np.repeat(points[:near], np.diff(firsts[: near + 1])) - rule.points[: firsts[near]]
        values = np.add.reduceat(masses[: len(lags), None] * basis.shifts(lags), firsts[:near]).cumsum(axis=1)
        # Each point takes over the integral at the point before, translated by the gap between them.
        for index, shift in enumerate(basis.shifts(np.diff(points[:near]))):
            values[index + 1] += np.convolve(shift, values[index])[: basis.size]
        constant = np.add.reduceat(masses, firsts[:-1]).cumsum()
        values = np.vstack([values, self._far_behind(basis, points[near:])])
        return np.column_stack([values, constant])[copies]

    def _far_behind(self, basis: Basis, points: Array) -> Array:
        """Far from the origin the kernel is interpolated across the span of the basis."""
        rule, nodes = Rule(basis.edges(basis.span), NODES), polynomials.gauss(FAR_NODES)[0]
        cardinal = polynomials.basis(rule.points / basis.span, FAR_NODES) @ polynomials.interpolation(nodes)
        weights = (cardinal.T * rule.weights) @ basis(rule.points)
        return self.function(points[:, None] - basis.span * nodes) @ weights


def integrate(
    kernel: Callable[[Array, Array], Array], basis: Basis, rule: Rule, width: float, end: float | None
) -> Array:
    """∫ k(y, z) φ(z) dz at the rule's points y, over z < y, or over all z < `end` if that is given.

    Around y the panels narrow to `width`, since the kernel may peak or break on the diagonal.
    """
    both_sides, last = end is not None, rule.edges[-1]
    octaves = math.ceil(math.log2(max((end or last) / last, 1)))
    inner = Rule(np.append(rule.edges, np.geomspace(last, end or last, octaves + 1)[1:]), NODES)
    weighted = inner.weights[:, None] * np.column_stack([basis(inner.points), np.ones(len(inner.points))])
    panels, rows = np.arange(len(rule.edges) - 1), []
    sides = np.maximum(panels - 1, 0), np.minimum(panels + 2, len(inner.edges) - 1)
    for before, after, points in zip(*sides, rule.points.reshape(-1, rule.count, 1), strict=True):
        distant = np.r_[: before * NODES, after * NODES : len(weighted) * both_sides]
        rows.append(kernel(points, inner.points[distant]) @ weighted[distant])
    near = (
        _beside_diagonal(kernel, basis, rule.points, np.repeat(inner.edges[side], rule.count), width)
        for side in sides[: 1 + both_sides]
    )
    return sum(near, np.vstack(rows))


def _beside_diagonal(
    kernel: Callable[[Array, Array], Array], basis: Basis, points: Array, ends: Array, width: float
) -> Array:
    """The integrals between each point and its end."""
    lengths = ends - points
    counts = 1 + np.ceil(np.log(np.maximum(np.abs(lengths) / width, 1)) / math.log(GRADING)).astype(int)
    firsts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(points)), counts)
    depth = np.arange(len(owner)) - firsts[owner]
    outer = lengths[owner] / GRADING**depth
    inner = np.where(depth == counts[owner] - 1, 0.0, outer / GRADING)
    nodes, weights = polynomials.gauss(NODES)
    sources = (points[owner] + inner)[:, None] + np.outer(outer - inner, nodes)
    masses = kernel(points[owner, None], sources) * np.outer(np.abs(outer - inner), weights)
    live = sources.min(axis=1) < basis.span
    shifts = basis.shifts(sources[live].ravel()).T.reshape(basis.size, -1, NODES)
    pieces = np.zeros((len(owner), basis.size + 1), masses.dtype)
    pieces[live, :-1] = np.einsum("pn,kpn->pk", masses[live], shifts).cumsum(axis=1)
    pieces[:, -1] = masses.sum(axis=1)
    return np.add.reduceat(pieces, firsts)
