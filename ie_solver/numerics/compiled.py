"""The numba kernels behind `integrals`.

A `tree` is (edges, coefficients, rules, group). Its leaves hold `group` pieces each. Each node holds
weights at CHEBYSHEV that integrate the function times any polynomial of degree below RULE over the node's span,
so an integral costs the logarithm of the number of pieces, however rough the function is.
"""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.machine_code import kernel

RULE = 32  # The overlap of two polynomials of degree 15 has degree 31.
MODES = RULE // 2
NODES, WEIGHTS = polynomials.gauss(RULE)
SHORT_NODES, SHORT_WEIGHTS = polynomials.gauss(MODES)
SHORT_TESTS = np.ascontiguousarray(polynomials.basis(SHORT_NODES, MODES).T * SHORT_WEIGHTS)
CHEBYSHEV = np.sin(np.linspace(0, np.pi / 2, RULE)) ** 2
BARYCENTRIC = polynomials.signs_of_modes(RULE) * np.r_[0.5, np.ones(RULE - 2), 0.5]
# Pₖ₊₁(t) = RISE[k]·t·Pₖ(t) − DROP[k]·Pₖ₋₁(t)
RISE = (2 * np.arange(RULE) + 1) / (np.arange(RULE) + 1)
DROP = np.arange(RULE) / (np.arange(RULE) + 1)
# Rows of the scratch array.
PLACE, WEIGHT, OLDER, SCRATCH = range(4)

Tree = tuple[Array, Array, Array, int]


@kernel
def evaluate(coefficients: Array, start: float, length: float, work: Array) -> None:
    """work[WEIGHT] = Σ cₖ Pₖ(start + length·NODES), by Clenshaw's recurrence."""
    for q in range(RULE):
        work[PLACE, q] = 2 * (start + length * NODES[q]) - 1
        work[WEIGHT, q] = 0.0
        work[OLDER, q] = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        coefficient, rise, drop = coefficients[k], RISE[k], DROP[k + 1]
        for q in range(RULE):
            value = coefficient + rise * work[PLACE, q] * work[WEIGHT, q] - drop * work[OLDER, q]
            work[OLDER, q] = work[WEIGHT, q]
            work[WEIGHT, q] = value


@kernel
def _piece_rule(tree: Tree, piece: int, start: float, length: float, work: Array) -> None:
    """Places s and weights for ∫₀¹ k(start + length·s) g(s) ds over the part of it in one piece."""
    edges, coefficients = tree[0], tree[1]
    low, high = (edges[piece] - start) / length, (edges[piece + 1] - start) / length
    width = edges[piece + 1] - edges[piece]
    # A whole piece keeps its width, however narrow: beside a singularity it has weight.
    share = (
        width / length
        if low >= 0 and high <= 1 and edges[piece + 1] <= start + length
        else min(1.0, high) - max(0.0, low)
    )
    low, share = max(0.0, low), max(0.0, share)
    evaluate(coefficients[piece], max(0.0, (start - edges[piece]) / width), share * length / width, work)
    for q in range(RULE):
        work[PLACE, q] = low + share * NODES[q]
        work[WEIGHT, q] *= share * WEIGHTS[q]


@kernel
def _span(tree: Tree, node: int, height: int) -> tuple[float, float]:
    edges, group, leaves = tree[0], tree[3], len(tree[2]) // 2
    first = ((node << height) - leaves) * group
    return edges[min(first, len(edges) - 1)], edges[min(first + (group << height), len(edges) - 1)]


@kernel
def _node_rule(tree: Tree, node: int, height: int, start: float, length: float, work: Array) -> None:
    """As `_piece_rule`, for all the pieces under a node."""
    low, high = _span(tree, node, height)
    offset, share = (low - start) / length, (high - low) / length
    for q in range(RULE):
        work[PLACE, q] = offset + share * CHEBYSHEV[q]
        work[WEIGHT, q] = share * tree[2][node, q]


@kernel
def _compress(work: Array, rule: Array) -> None:
    """Add to `rule` the weights at CHEBYSHEV that act on polynomials as the rule in `work` does."""
    for q in range(RULE):
        work[OLDER, q] = 0.0
    for j in range(RULE):
        for q in range(RULE):  # The tiny shift keeps a place that is a node from dividing by 0.
            share = BARYCENTRIC[j] / ((work[PLACE, q] - CHEBYSHEV[j]) + 1e-60)
            work[SCRATCH + j, q] = share
            work[OLDER, q] += share
    for q in range(RULE):
        work[WEIGHT, q] /= work[OLDER, q]
    for q in range(RULE):
        weight = work[WEIGHT, q]
        for j in range(RULE):
            rule[j] += weight * work[SCRATCH + j, q]


@kernel
def fill_tree(tree: Tree) -> None:
    """Compute every node's rule, from the leaves up."""
    pieces, rules, group = len(tree[0]) - 1, tree[2], tree[3]
    work = np.empty((SCRATCH + RULE, RULE))
    level, height = len(rules) // 2, np.int64(0)
    while level:
        for node in range(level, 2 * level):
            low, high = _span(tree, node, height)
            if high > low and height == 0:
                for piece in range((node - level) * group, min((node - level + 1) * group, pieces)):
                    _piece_rule(tree, piece, low, high - low, work)
                    _compress(work, rules[node])
            elif high > low:
                for child in range(2 * node, 2 * node + 2):
                    _node_rule(tree, child, height - 1, low, high - low, work)
                    _compress(work, rules[node])
        level, height = level // 2, height + 1


@kernel
def _add_moments(work: Array, count: int) -> None:
    """Add each place's weight times Pₖ(place) to work[SCRATCH + k], for k < count.

    The recurrence carries Pₖ + Pₖ₋₁, which keeps its digits near 0, where a short kernel has all its weight.
    """
    for q in range(RULE):
        work[OLDER, q] = 0.0
    for k in range(count):
        rise, drop = 2 * RISE[k], DROP[k]
        for q in range(RULE):
            value = work[WEIGHT, q]
            work[SCRATCH + k, q] += value
            work[OLDER, q] = rise * work[PLACE, q] * value - drop * work[OLDER, q]
            work[WEIGHT, q] = work[OLDER, q] - value


@kernel
def find_piece(edges: Array, point: float) -> int:
    """The last piece that starts at or before the point, or the first piece."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= point else (low, middle)
    return low


@kernel
def _moments(tree: Tree, start: float, length: float, weighted: bool, work: Array, out: Array) -> bool:
    """out[n] = ∫₀¹ k(start + length·s) Pₙ(s) ds, with a factor s if `weighted`.

    False, with `out` unset, where k is 0 throughout.
    """
    edges, group, leaves, count = tree[0], tree[3], len(tree[2]) // 2, len(out)
    if start >= edges[-1] or start + length <= edges[0] or length <= 0:
        return False
    for k in range(count):
        for q in range(RULE):
            work[SCRATCH + k, q] = 0.0
    piece, last = find_piece(edges, start), find_piece(edges, start + length)
    first = piece
    while piece <= last:
        if first < piece and piece % group == 0 and piece + group <= last:
            node, height = leaves + piece // group, np.int64(0)
            while node % 2 == 0 and piece + (group << (height + 1)) <= last:
                node, height = node // 2, height + 1
            _node_rule(tree, node, height, start, length, work)
            piece += group << height
        else:
            _piece_rule(tree, piece, start, length, work)
            piece += 1
        for q in range(RULE if weighted else 0):
            work[WEIGHT, q] *= work[PLACE, q]
        _add_moments(work, count)
    for k in range(count):
        row = SCRATCH + k
        for q in range(8):  # Summed in pairs, which rounds less.
            work[row, q] = (work[row, q] + work[row, q + 8]) + (work[row, q + 16] + work[row, q + 24])
        lower = (work[row, 0] + work[row, 4]) + (work[row, 1] + work[row, 5])
        out[k] = lower + ((work[row, 2] + work[row, 6]) + (work[row, 3] + work[row, 7]))
    return True


@kernel
def fill_moments(tree: Tree, starts: Array, lengths: Array, out: Array) -> None:
    """out[i, n] = ∫₀¹ k(starts[i] + lengths[i]·s) Pₙ(s) ds, for an `out` of zeros."""
    work = np.empty((SCRATCH + RULE, RULE))
    for i in range(len(starts)):
        _moments(tree, starts[i], lengths[i], np.bool_(False), work, out[i])


@kernel
def _restriction(ratio: float, out: Array) -> None:
    """Pₘ(ratio·s) = Σₖ out[m, k] Pₖ(s)."""
    for m in range(MODES):
        for k in range(MODES):
            out[m, k] = 0.0
    out[0, 0] = 1.0
    for m in range(MODES - 1):
        for k in range(m + 1):
            value = RISE[m] * out[m, k]
            out[m + 1, k] += (ratio - 1) * value - (DROP[m] * out[m - 1, k] if m else 0.0)
            out[m + 1, k + 1] += ratio * value * (k + 1) / (2 * k + 1)
            if k:
                out[m + 1, k - 1] += ratio * value * k / (2 * k + 1)


@kernel
def _add_corner(moments: Array, overlap: Array, restriction: Array, scale: float, far: bool, out: Array) -> None:
    """Add a triangle of the pair: the one with the least x − z, or the `far` one with the largest.

    It spoils `moments`.
    """
    for k in range(1, len(moments) if far else 0, 2):
        moments[k] = -moments[k]
    square = np.dot(moments, overlap[: len(moments)].reshape(-1, MODES * MODES)).reshape(MODES, MODES)
    product = np.dot(restriction, square)
    for m in range(len(out)):
        for n in range(len(out)):
            out[m, n] += (-scale if far and (m + n) % 2 else scale) * product[m, n]


@kernel
def _add_band(moments: Array, ratio: float, work: Array, out: Array) -> None:
    """Add the band between the triangles, where the short panel slides along the long one."""
    size = len(out)
    weights, sums = np.zeros(MODES), np.zeros((MODES, MODES))
    for k in range(size):
        for q in range(MODES):
            weights[q] += (1 - ratio) * (2 * k + 1) * moments[k] * SHORT_TESTS[k, q]
    for q in range(MODES // 2):  # Two slides at a time fill the width of `work`.
        for r in range(MODES):
            for half in range(2):
                place = ratio * SHORT_NODES[r] + (1 - ratio) * SHORT_NODES[2 * q + half]
                work[PLACE, r + half * MODES] = place
                work[WEIGHT, r + half * MODES] = weights[2 * q + half]
        if q == 0:
            for m in range(size):
                for r in range(RULE):
                    work[SCRATCH + m, r] = 0.0
        _add_moments(work, size)
    for m in range(size):
        for r in range(MODES):
            sums[m, r] = work[SCRATCH + m, r] + work[SCRATCH + m, r + MODES]
    product = np.dot(sums, SHORT_TESTS.T)
    for m in range(size):
        for n in range(size):
            out[m, n] += product[m, n]


@kernel
def fill_pairs(tree: Tree, gaps: Array, targets: Array, sources: Array, overlap: Array, out: Array) -> None:
    """out[i, m, n] = ∫₀¹∫₀¹ k(gap + target·s + source·(1 − t)) Pₘ(s) Pₙ(t) dt ds, for an `out` of zeros."""
    size = out.shape[1]
    work, moments = np.empty((SCRATCH + RULE, RULE)), np.empty(2 * size)
    restriction, block = np.empty((MODES, MODES)), np.empty((size, size))
    for i in range(len(gaps)):
        if gaps[i] >= tree[0][-1]:  # Beyond the kernel's reach.
            continue
        short, long = min(targets[i], sources[i]), max(targets[i], sources[i])
        ratio = short / long
        for m in range(size):
            for n in range(size):
                block[m, n] = 0.0
        _restriction(ratio, restriction)
        for corner in range(2):
            if _moments(tree, gaps[i] + corner * long, short, corner == 0, work, moments[: 2 * size - 1 + corner]):
                _add_corner(moments[: 2 * size - 1 + corner], overlap[corner], restriction, ratio, corner == 1, block)
        if _moments(tree, gaps[i] + short, long - short, np.bool_(False), work, moments[:size]):
            _add_band(moments, ratio, work, block)
        # The block took the long panel as the target. Mirroring both panels swaps their roles.
        for m in range(size):
            for n in range(size):
                mirrored = -block[n, m] if (m + n) % 2 else block[n, m]
                out[i, m, n] = block[m, n] if targets[i] >= sources[i] else mirrored


@kernel
def fill_correlation(edges: Array, pieces: Array, other_edges: Array, other: Array, shifts: Array, out: Array) -> None:
    """out[i] = ∫ f(t + shifts[i]) g(t) dt for two piecewise polynomials, f (`pieces`) and g (`other`)."""
    work, values = np.empty((SCRATCH, RULE)), np.empty(RULE)
    # The most that the pieces from each one on can add, so that a sum can stop early.
    largest, left = np.zeros(len(edges)), np.zeros(len(other_edges))
    for j in range(len(edges) - 2, -1, -1):
        largest[j] = max(largest[j + 1], abs(pieces[j, 0]))
    for k in range(len(other_edges) - 2, -1, -1):
        left[k] = left[k + 1] + abs(other[k, 0]) * (other_edges[k + 1] - other_edges[k])
    for i in range(len(shifts)):
        shift, total = shifts[i], 0.0
        low = max(other_edges[0], edges[0] - shift)
        j, k = find_piece(edges, low + shift), find_piece(other_edges, low)
        while j < len(edges) - 1 and k < len(other_edges) - 1 and largest[j] * left[k] >= 1e-19 * abs(total):
            end, other_end = edges[j + 1] - shift, other_edges[k + 1]
            length = min(end, other_end) - low
            if length > 0:
                width, other_width = edges[j + 1] - edges[j], other_end - other_edges[k]
                evaluate(pieces[j], max(0.0, (low + (shift - edges[j])) / width), min(1.0, length / width), work)
                for q in range(RULE):
                    values[q] = work[WEIGHT, q] * WEIGHTS[q]
                evaluate(other[k], (low - other_edges[k]) / other_width, length / other_width, work)
                part = 0.0
                for q in range(RULE):
                    part += values[q] * work[WEIGHT, q]
                total += part * length
                low = min(end, other_end)
            j, k = j + (end <= other_end), k + (other_end <= end)
        out[i] = total
