"""A multilevel preconditioner by pairwise aggregation, for any speed of switching between components.

Elimination along a line through the components is accurate where all other switching is slow. Where that is fast,
strongly linked components move together, and are merged into one aggregate. The coarse system of the aggregates is
treated alike, until it is a line. No eigenvectors are used, so cyclic and defective generators are no special case.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics.linalg.elimination import Elimination, line_order
from ie_solver.numerics.linalg.kronecker import KroneckerSum, Product, apply_weight
from ie_solver.numerics.linalg.stationary import stationary_law

# Held equal within its aggregates, a chain that diffuses crosses them up to twice too fast. So its coarse rates are
# multiplied by this. Less than a half would be unstable.
COARSE_RATE_FACTOR = 0.65
PAIRING_THRESHOLD = 0.25  # A partner that mixes at this share of the fastest speed will do.
WEAK_LINK = 0.1  # A link with less than this share of a component's rates is not worth eliminating.
CONNECTING_RATE = 1e-30  # This share of the largest rate is added to all rates, to make the chain irreducible.


def approximate_inverse(matrix: KroneckerSum, rates: Array, scale: Array) -> Callable[[Array], Array]:
    """Build a preconditioner, which is the exact inverse if the components are coupled along a line.

    Parameters
    ----------
    matrix : KroneckerSum
        The matrix to invert.
    rates : ndarray, [component, component]
        How strongly component i follows component j, read as the switching rates of a Markov chain.
    scale : ndarray, [length]
        The expected size of each of a component's unknowns.

    Returns
    -------
    Elimination or MultilevelCycle
        A map from loads [load, component, length] to approximate solutions.

    Raises
    ------
    Breakdown
        If a pivot block is singular.
    """
    order = line_order(matrix.links)
    if order is None:
        return MultilevelCycle(matrix, rates, scale)
    return Elimination(matrix, order, scale)


class MultilevelCycle:
    """One level of the preconditioner: x = L⁻¹(b − N P C⁻¹ R b). The arguments are those of `approximate_inverse`.

    The matrix is split as L + N, where L keeps only the links along one line through the components. The coarse
    matrix C, with restriction R and prolongation P, supplies the values of the neighbours that are off that line.
    """

    def __init__(self, matrix: KroneckerSum, rates: Array, scale: Array) -> None:
        rates = rates * ~np.eye(len(rates), dtype=bool)
        order, on_line = _strongest_line(rates)
        self._solve_along_line = Elimination(matrix.masked(on_line), order, scale)

        law = stationary_law(rates + CONNECTING_RATE * (rates.max() or 1.0))
        assert law is not None
        flows = law[:, None] * rates
        membership = _pair_up(flows, law)  # [aggregate, component]
        # The mask has 3n − 2 entries if all links of the line are strong. With many weak links each, the components
        # mix fast enough to be merged by fours.
        if on_line.sum() < 2 * len(law):
            membership = _pair_up(membership @ flows @ membership.T, membership @ law) @ membership
        prolongation = membership.T
        # Averaging by the stationary law keeps a generator's mean drift.
        self._restriction = membership * law / (membership @ law)[:, None]

        off_line = matrix.masked(~on_line).products
        self._off_line = [Product(product.weight @ prolongation, product.matrix) for product in off_line]

        coarse_flows = membership @ flows @ prolongation
        coarse_rates = self._restriction @ rates @ prolongation
        coarse_matrix = _slow_down_diffusion(matrix.aggregated(self._restriction), coarse_flows)
        self._solve_coarse = approximate_inverse(coarse_matrix, coarse_rates, scale)

    def __call__(self, loads: Array) -> Array:
        """Approximate solutions for loads [load, component, length]."""
        coarse_solutions = self._solve_coarse(apply_weight(self._restriction, loads))
        line_loads = loads - sum(product @ coarse_solutions for product in self._off_line)
        return self._solve_along_line(line_loads)


def _strongest_line(rates: Array) -> tuple[Array, Array]:
    """A greedy path through the components, each followed by the unvisited one that it is linked to most strongly.

    Returns the order, and a mask [component, component] of the diagonal and of the path's links that are not weak.
    """
    count = len(rates)
    shares = rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
    strengths = np.maximum(shares, shares.T)
    order = [0]
    unvisited = np.ones(count, bool)
    on_line = np.eye(count, dtype=bool)
    for _ in range(count - 1):
        last = order[-1]
        unvisited[last] = False
        following = int(np.where(unvisited, strengths[last], -1).argmax())
        order.append(following)
        is_strong = strengths[last, following] > WEAK_LINK
        on_line[last, following] = on_line[following, last] = is_strong
    return np.array(order), on_line


def _slow_down_diffusion(matrix: KroneckerSum, flows: Array) -> KroneckerSum:
    """Scale the reversible part of the switching, min(flowᵢⱼ, flowⱼᵢ), which keeps the stationary law."""
    off_diagonal = ~np.eye(len(flows), dtype=bool)
    reversible_share = np.minimum(flows, flows.T) / np.maximum(flows, 1e-300) * off_diagonal
    products = []
    for product in matrix.products:
        removed = (1 - COARSE_RATE_FACTOR) * reversible_share * product.weight
        weight = product.weight - removed + np.diag(removed.sum(axis=1))  # The rows keep their sums.
        products.append(Product(weight, product.matrix))
    return replace(matrix, products=products)


def _pair_up(flows: Array, law: Array) -> Array:
    """Pair each component with the free one that it mixes with fastest. Returns ones at [aggregate, member].

    `flows` [i, j] is the stationary probability flow πᵢqᵢⱼ. A component that has no good partner left joins the
    aggregate of its best one.
    """
    mixing_speeds = (flows + flows.T) * (1 / law + 1 / law[:, None])
    np.fill_diagonal(mixing_speeds, 0)
    aggregate_of = np.full(len(law), -1)  # −1 marks a free component.
    for component, speeds in enumerate(mixing_speeds):
        if aggregate_of[component] >= 0:
            continue
        free_speeds = np.where(aggregate_of < 0, speeds, -1)
        if free_speeds.max() >= PAIRING_THRESHOLD * speeds.max():
            partner = int(free_speeds.argmax())
            aggregate_of[[component, partner]] = aggregate_of.max() + 1
        else:
            aggregate_of[component] = aggregate_of[speeds.argmax()]
    aggregates = np.arange(aggregate_of.max() + 1)
    return (aggregate_of == aggregates[:, None]).astype(float)
