"""An approximate inverse for any speed of switching between components.

Solving along a line through the components is right where all other switching is slow. Where it is fast, strongly
linked components move together, and are merged into one. The merged system is treated alike, until it is a line.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Elimination, line_order
from ie_solver.numerics.linalg.kronecker import KroneckerSum, Product, times
from ie_solver.numerics.linalg.stationary import stationary_law

# Held equal within its sets, a chain that diffuses crosses them up to twice too fast. Less than half would be unstable.
SLOWING = 0.65
NEARLY = 0.25  # A partner that mixes at this share of the fastest speed will do.
WEAK = 0.1  # A link with less than this share of a component's rates is not worth eliminating.


def approximate_inverse(matrix: KroneckerSum, rates: Array, scale: Array) -> Callable[[Array], Array]:
    """`rates` [i, j] is how strongly i follows j, and `scale` the expected size of each of a component's unknowns."""
    order = line_order(matrix.links)
    return Cycle(matrix, rates, scale) if order is None else Elimination(matrix, order, scale)


class Cycle:
    """The merged system gives the neighbours that are off the line, and elimination along it then gives the rest."""

    def __init__(self, matrix: KroneckerSum, rates: Array, scale: Array) -> None:
        rates = rates * ~np.eye(len(rates), dtype=bool)
        order, on_line = _strongest_line(rates)
        self._line = Elimination(matrix.masked(on_line), order, scale)
        law = stationary_law(rates + 1e-30 * (rates.max() or 1.0))
        assert law is not None
        sets = _pairs(flows := law[:, None] * rates, law)
        if on_line.sum() < 2 * len(law):  # With many weak links each, components mix fast enough to merge by fours.
            sets = _pairs(sets @ flows @ sets.T, sets @ law) @ sets
        # Averaging by the stationary law keeps a generator's mean drift.
        self._averages = sets * law / (sets @ law)[:, None]
        self._off_line = [Product(part.weight @ sets.T, part.matrix) for part in matrix.masked(~on_line).products]
        merged = _slowed(matrix.merged(self._averages), sets @ flows @ sets.T)
        self._merged = approximate_inverse(merged, self._averages @ rates @ sets.T, scale)

    def __call__(self, loads: Array) -> Array:
        merged = self._merged(times(self._averages, loads))
        return self._line(loads - sum(product @ merged for product in self._off_line))


def _strongest_line(rates: Array) -> tuple[Array, Array]:
    """An order in which each component is followed by the nearest one left, and a mask of the links along it."""
    shares = rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    shares = np.maximum(shares, shares.T)
    left, order, on_line = np.ones(len(rates), bool), [0], np.eye(len(rates), dtype=bool)
    for _ in range(len(rates) - 1):
        left[last := order[-1]] = False
        order.append(nearest := int(np.where(left, shares[last], -1).argmax()))
        on_line[last, nearest] = on_line[nearest, last] = shares[last, nearest] > WEAK
    return np.array(order), on_line


def _slowed(matrix: KroneckerSum, flows: Array) -> KroneckerSum:
    """With the part of the switching that flows back as it flows forth slowed down, which keeps the stationary law."""
    returned = np.minimum(flows, flows.T) / np.maximum(flows, 1e-300) * ~np.eye(len(flows), dtype=bool)
    products = []
    for product in matrix.products:
        removed = (1 - SLOWING) * returned * product.weight
        products.append(Product(product.weight - removed + np.diag(removed.sum(axis=1)), product.matrix))
    return replace(matrix, products=products)


def _pairs(flows: Array, law: Array) -> Array:
    """[set, component]: each component with the free one that it mixes with fastest, or else in its fastest's set."""
    speeds = (flows + flows.T) * (1 / law + 1 / law[:, None])
    np.fill_diagonal(speeds, 0)
    sets = np.full(len(law), -1)
    for component in range(len(law)):
        if sets[component] < 0:
            free = np.where(sets < 0, speeds[component], -1)
            if free.max() >= NEARLY * speeds[component].max():
                sets[[component, int(free.argmax())]] = sets.max() + 1
            else:
                sets[component] = sets[speeds[component].argmax()]
    return (sets == np.arange(sets.max() + 1)[:, None]).astype(float)
