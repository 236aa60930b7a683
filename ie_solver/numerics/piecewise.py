"""A function tabulated to rounding as Legendre pieces."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.precision import running_sums

NODES = 20  # Enough for a power law over half an octave, or an exponential over four decay lengths.
MAX_SPLITS = 40_000  # Past this many pieces a function counts as noisy.
DEPTH = 2.0**-120  # Grading towards a singularity at 0 stops at this share of the first piece.
NOISE = 1e-7  # A relative error below this that splitting does not reduce is the function's own noise.


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Legendre coefficients [..., piece, mode] between the edges.

    `misfit` is each piece's error where that is above rounding, and 0 elsewhere.
    """

    edges: Array
    coefficients: Array
    misfit: Array

    def __call__(self, points: Array) -> Array:
        """The values, which are 0 beyond the edges."""
        piece, place = polynomials.locate(self.edges, points)
        size = self.coefficients.shape[-1]
        modes = polynomials.basis(np.clip(place, 0, 1), size).reshape(*place.shape, size)
        return np.where((place < 0) | (place > 1), 0.0, (self.coefficients[..., piece, :] * modes).sum(-1))

    @cached_property
    def masses(self) -> Array:
        """The integral over each piece."""
        return self.coefficients[..., 0] * (self.edges[1:] - self.edges[:-1])

    @cached_property
    def uncertainty(self) -> float:
        """The misfit's integral, as a share of the function's."""
        total = np.abs(self.masses).sum() if self.misfit.any() else 0.0
        return float(self.misfit @ np.diff(self.edges) / total) if total else 0.0

    @cached_property
    def masses_after(self) -> Array:
        """The integral from each piece's right edge to the last edge."""
        after = running_sums(self.masses[..., ::-1])
        return np.concatenate([after[..., -2::-1], 0 * after[..., :1]], axis=-1)

    def integral_beyond(self, points: Array) -> Array:
        """The integral from each point to the last edge."""
        points = np.minimum(np.maximum(points, self.edges[0]), self.edges[-1])
        piece = self.edges[1:-1].searchsorted(points, side="right")
        rest, size = self.edges[piece + 1] - points, self.coefficients.shape[-1]
        nodes, weights = polynomials.gauss((size + 1) // 2)
        places = 1 - (rest / (self.edges[piece + 1] - self.edges[piece]))[..., None] * nodes
        means = weights @ polynomials.basis(places, size)
        return (self.coefficients[..., piece, :] * means).sum(-1) * rest + self.masses_after[..., piece]

    def derivative(self) -> "Piecewise":
        """The derivative within the pieces."""
        slopes = self.coefficients @ polynomials.differentiation(self.coefficients.shape[-1]).T
        return Piecewise(self.edges, slopes / np.diff(self.edges)[:, None], np.zeros(len(self.misfit)))

    def features(self) -> tuple[Array, Array]:
        """The centres and widths of the pieces that are narrower than those around them."""
        widths = np.diff(self.edges)
        starts = np.flatnonzero(np.abs(np.diff(np.log(widths), prepend=np.inf)) > 0.3)  # Of runs of equal width.
        around = np.pad(widths[starts], 1, constant_values=np.inf)
        found = np.flatnonzero((around[1:-1] < around[:-2]) & (around[1:-1] < around[2:]))
        stops = np.append(starts[1:], len(widths))
        return (self.edges[starts[found]] + self.edges[stops[found]]) / 2, widths[starts[found]]


def steps(edges: Array, values: Array) -> Piecewise:
    """A function that is constant between the edges."""
    return Piecewise(edges, values[:, None], np.zeros(len(values)))


def tabulate(function: Callable[[Array], Array], edges: Array, floor: float, noise: float = 0.0) -> Piecewise:
    """Split the pieces until each is right to rounding, or within `floor` times the function's size plus `noise`.

    `function` maps points [piece, node] to values [..., piece, node]. It may jump at the edges.
    """
    left, right = edges[:-1], edges[1:]
    parent_error = np.full(len(left), np.inf)
    family = np.arange(len(left))
    narrowest, budget = DEPTH * (right - left).min(), MAX_SPLITS
    done: list[tuple[Array, Array, Array]] = []
    while True:
        coefficients, error, size, rounding = _fit(function, left, right)
        if not done:
            peak = size.max() or 1.0
            floor *= size[0] or np.median(size) or peak
        # A tiny value comes from exp, which magnifies the rounding of its argument.
        rounding += 8 * EPSILON * size * np.abs(np.log(np.maximum(size, 1e-300)) - np.log(peak))
        rough = error > rounding + floor + noise
        if not done and not rough.any():
            return Piecewise(np.asarray(edges, float), coefficients, np.zeros(len(left)))
        stuck = rough & (error > parent_error / 4) & (error < NOISE * size)
        # A kink spoils one piece of a family; noise spoils them all.
        noisy = stuck & (np.bincount(family, stuck)[family] >= 3)
        split = rough & ~noisy & (right - left > np.maximum(narrowest, 64 * EPSILON * np.abs(left)))
        budget -= 4 * split.sum()
        split &= budget > 0
        done.append((left[~split], coefficients[..., ~split, :], (error * rough)[~split]))
        if not split.any():
            break
        left, right, family = _split(left[split], right[split])
        parent_error = error[split][family]
    starts, pieces, misfits = zip(*done, strict=True)
    order = np.argsort(np.concatenate(starts))
    return Piecewise(
        np.append(np.concatenate(starts)[order], edges[-1]),
        np.concatenate(pieces, axis=-2)[..., order, :],
        np.concatenate(misfits)[order],
    )


@cache
def _rule() -> tuple[Array, Array]:
    nodes = polynomials.lobatto(NODES)  # With both ends, so that no jump hides beside an edge.
    return nodes, np.ascontiguousarray(polynomials.interpolation(nodes).T)


def _fit(function: Callable[[Array], Array], left: Array, right: Array) -> tuple[Array, Array, Array, Array]:
    """Each piece's coefficients, error, size, and the error that rounding alone explains."""
    nodes, transform = _rule()
    width = right - left
    points = left[:, None] + width[:, None] * nodes
    points[:, 0] += np.minimum(EPSILON * np.maximum(2 * np.abs(left), width), width / 2)
    points[:, -1] = right - np.minimum(EPSILON * np.maximum(2 * np.abs(right), width), width / 2)
    values = function(points)
    middle = values[..., NODES // 2]
    change = values - middle[..., None]
    coefficients = change @ transform
    coefficients[..., 0] += middle

    def largest(array: Array) -> Array:
        # numpy reduces a long leading axis much faster than a short last one.
        return np.abs(np.swapaxes(array, -1, -2), order="C").reshape(-1, len(left)).max(0)

    size = largest(values)
    # A rounded argument moves the value by its slope.
    rounding = EPSILON * (32 * size + 8 * largest(change) * np.maximum(np.abs(left), np.abs(right)) / width)
    return coefficients, largest(coefficients[..., -3:]), size, rounding


def _split(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Quarters, or 16 half-octaves towards an edge at 0, with each new piece's parent."""
    at_zero = (left == 0) | (right == 0)
    cuts = left[~at_zero, None] + (right - left)[~at_zero, None] * np.linspace(0, 1, 5)
    cuts[:, -1] = right[~at_zero]
    graded = np.sort((left + right)[at_zero, None] * np.append(0.0, 2.0 ** (np.arange(-16, 1) / 2)))
    return (
        np.append(cuts[:, :-1], graded[:, :-1]),
        np.append(cuts[:, 1:], graded[:, 1:]),
        np.append(np.repeat(np.flatnonzero(~at_zero), 4), np.repeat(np.flatnonzero(at_zero), 17)),
    )
