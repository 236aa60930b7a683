"""The numba kernels behind `integrals`. Pₙ is the Legendre polynomial on [0, 1].

A function k is a piecewise polynomial with perhaps a million pieces. A binary tree over the pieces holds a quadrature
rule at each node: weights at the CHEBYSHEV points that integrate k times any polynomial of degree below RULE over the
node's span. An interval is covered by a few single pieces at its ends and by whole nodes between them, so its integral
costs the logarithm of the number of pieces, however rough k is.

A tree is the tuple (edges, coefficients, rules, pieces_per_leaf), with coefficients [piece, mode] and rules
[node, point]. Node 1 is the root, and the children of node i are 2i and 2i + 1, so the leaves are the second half.

The kernels pass one rule at a time in a scratch array `work`, whose rows are named below. Its columns are the rule's
points, and the innermost loops run along them, so that they are vectorised. Constants are passed as np.int64 or
np.bool_, since numba would compile a kernel anew for each literal.
"""

import numpy as np

from ie_solver.arrays import Array
from ie_solver.numerics import polynomials
from ie_solver.numerics.machine_code import kernel

RULE = 32  # Points of a rule. The overlap of two polynomials of degree 15 has degree 31.
MODES = RULE // 2  # The most modes on a panel.
NODES, WEIGHTS = polynomials.gauss(RULE)
# A Gauss rule for the product of two modes, and the matrix [mode, node] that takes values at its nodes to moments.
MODE_NODES, MODE_WEIGHTS = polynomials.gauss(MODES)
VALUES_TO_MOMENTS = np.ascontiguousarray(polynomials.basis(MODE_NODES, MODES).T * MODE_WEIGHTS)
# Chebyshev points of the second kind, and their barycentric weights (Berrut and Trefethen 2004).
CHEBYSHEV = np.sin(np.linspace(0, np.pi / 2, RULE)) ** 2
BARYCENTRIC = polynomials.signs_of_modes(RULE) * np.r_[0.5, np.ones(RULE - 2), 0.5]
# Bonnet's recurrence: Pₖ₊₁(s) = RISE[k]·(2s − 1)·Pₖ(s) − DROP[k]·Pₖ₋₁(s).
RISE = (2 * np.arange(RULE) + 1) / (np.arange(RULE) + 1)
DROP = np.arange(RULE) / (np.arange(RULE) + 1)

# The rows of `work`: a rule's points, its weights, a row that is carried through a recurrence or a sum, and the first
# of RULE rows for a matrix.
POINT, WEIGHT, CARRY, MATRIX = range(4)

NEGLIGIBLE_REMAINDER = 1e-19  # A correlation's sum stops when what is left is below this fraction of it.

Tree = tuple[Array, Array, Array, int]


@kernel
def _evaluate_series(coefficients: Array, start: float, length: float, work: Array) -> None:
    """Set work[WEIGHT] to Σₖ coefficients[k]·Pₖ(start + length·NODES), by Clenshaw's recurrence."""
    for q in range(RULE):
        work[POINT, q] = 2 * (start + length * NODES[q]) - 1
        work[WEIGHT, q] = 0.0
        work[CARRY, q] = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        coefficient = coefficients[k]
        rise = RISE[k]
        drop = DROP[k + 1]
        for q in range(RULE):
            value = coefficient + rise * work[POINT, q] * work[WEIGHT, q] - drop * work[CARRY, q]
            work[CARRY, q] = work[WEIGHT, q]
            work[WEIGHT, q] = value


@kernel
def _piece_rule(tree: Tree, piece: int, start: float, length: float, work: Array) -> None:
    """Put in `work` a Gauss rule for g ↦ ∫₀¹ k(start + length·s) g(s) ds, over the s that fall in one piece."""
    edges, coefficients, _, _ = tree
    left, right = edges[piece], edges[piece + 1]
    width = right - left
    low = (left - start) / length  # The piece's edges in terms of s.
    high = (right - start) / length
    if low >= 0 and high <= 1 and right <= start + length:  # noqa: SIM108
        # high − low could round to 0 for a narrow piece, which beside a singularity still has weight.
        extent = width / length
    else:
        extent = min(1.0, high) - max(0.0, low)
    low = max(0.0, low)
    extent = max(0.0, extent)

    start_in_piece = max(0.0, (start - left) / width)
    _evaluate_series(coefficients[piece], start_in_piece, extent * length / width, work)
    for q in range(RULE):
        work[POINT, q] = low + extent * NODES[q]
        work[WEIGHT, q] *= extent * WEIGHTS[q]


@kernel
def _node_span(tree: Tree, node: int, height: int) -> tuple[float, float]:
    """The interval under a node that is `height` levels above the leaves. It is empty beyond the last piece."""
    edges, _, rules, pieces_per_leaf = tree
    leaves = len(rules) // 2
    first_leaf = (node << height) - leaves
    first_edge = first_leaf * pieces_per_leaf
    last_edge = first_edge + (pieces_per_leaf << height)
    pieces = len(edges) - 1
    return edges[min(first_edge, pieces)], edges[min(last_edge, pieces)]


@kernel
def _node_rule(tree: Tree, node: int, height: int, start: float, length: float, work: Array) -> None:
    """As `_piece_rule`, over all the pieces under a node, which must lie within the interval."""
    _, _, rules, _ = tree
    left, right = _node_span(tree, node, height)
    low = (left - start) / length
    extent = (right - left) / length
    for q in range(RULE):
        work[POINT, q] = low + extent * CHEBYSHEV[q]
        work[WEIGHT, q] = extent * rules[node, q]


@kernel
def _add_to_chebyshev_rule(work: Array, rule: Array) -> None:
    """Add to `rule` the weights at CHEBYSHEV that act on polynomials as the rule in `work` does.

    Weight j gains Σ wₙ·ℓⱼ(sₙ), over the points sₙ and weights wₙ. The Lagrange polynomial ℓⱼ is in barycentric form.
    """
    for q in range(RULE):
        work[CARRY, q] = 0.0
    for j in range(RULE):
        for q in range(RULE):
            # The tiny shift keeps a point that is a Chebyshev point from dividing by 0.
            numerator = BARYCENTRIC[j] / ((work[POINT, q] - CHEBYSHEV[j]) + 1e-60)
            work[MATRIX + j, q] = numerator
            work[CARRY, q] += numerator
    for q in range(RULE):
        work[WEIGHT, q] /= work[CARRY, q]
    for q in range(RULE):
        weight = work[WEIGHT, q]
        for j in range(RULE):
            rule[j] += weight * work[MATRIX + j, q]


@kernel
def fill_tree(tree: Tree) -> None:
    """Compute the rule of every node in place, from the leaves up. The rules must start as zeros."""
    edges, _, rules, pieces_per_leaf = tree
    pieces = len(edges) - 1
    work = np.empty((MATRIX + RULE, RULE))
    first_node = len(rules) // 2  # Of a level, which has as many nodes.
    height = np.int64(0)
    while first_node > 0:
        for node in range(first_node, 2 * first_node):
            left, right = _node_span(tree, node, height)
            if not right > left:
                continue
            if height == 0:
                first_piece = (node - first_node) * pieces_per_leaf
                for piece in range(first_piece, min(first_piece + pieces_per_leaf, pieces)):
                    _piece_rule(tree, piece, left, right - left, work)
                    _add_to_chebyshev_rule(work, rules[node])
            else:
                for child in range(2 * node, 2 * node + 2):
                    _node_rule(tree, child, height - 1, left, right - left, work)
                    _add_to_chebyshev_rule(work, rules[node])
        first_node //= 2
        height += 1


@kernel
def _clear_moments(work: Array, count: int) -> None:
    for k in range(count):
        for q in range(RULE):
            work[MATRIX + k, q] = 0.0


@kernel
def _add_moments(work: Array, count: int) -> None:
    """Add each point's weight times Pₖ(point) to work[MATRIX + k], for k < count. It overwrites the weights.

    The recurrence carries Pₖ + Pₖ₋₁, which keeps its digits near 0, where a short kernel has all its weight.
    """
    for q in range(RULE):
        work[CARRY, q] = 0.0
    for k in range(count):
        rise = 2 * RISE[k]
        drop = DROP[k]
        for q in range(RULE):
            value = work[WEIGHT, q]
            work[MATRIX + k, q] += value
            work[CARRY, q] = rise * work[POINT, q] * value - drop * work[CARRY, q]
            work[WEIGHT, q] = work[CARRY, q] - value


@kernel
def _find_piece(edges: Array, point: float) -> int:
    """The last piece that starts at or before the point, or else the first piece, by bisection."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= point:
            low = middle
        else:
            high = middle
    return low


@kernel
def _moments(tree: Tree, start: float, length: float, times_s: bool, work: Array, out: Array) -> bool:
    """Set out[n] = ∫₀¹ k(start + length·s) Pₙ(s) ds, with a further factor s in the integrand if `times_s`.

    Returns False, and leaves `out` as it is, if the interval misses the table.
    """
    edges, _, rules, pieces_per_leaf = tree
    leaves = len(rules) // 2
    count = len(out)
    if start >= edges[-1] or start + length <= edges[0] or length <= 0:
        return False

    _clear_moments(work, count)
    first = _find_piece(edges, start)
    last = _find_piece(edges, start + length)
    piece = first
    while piece <= last:
        # The first and the last piece lie only partly in the interval, so no node may hold them.
        if first < piece and piece % pieces_per_leaf == 0 and piece + pieces_per_leaf <= last:
            # Climb to the highest node that starts at this piece and ends before the last.
            node = leaves + piece // pieces_per_leaf
            height = np.int64(0)
            while node % 2 == 0 and piece + (pieces_per_leaf << (height + 1)) <= last:
                node //= 2
                height += 1
            _node_rule(tree, node, height, start, length, work)
            piece += pieces_per_leaf << height
        else:
            _piece_rule(tree, piece, start, length, work)
            piece += 1
        if times_s:
            for q in range(RULE):
                work[WEIGHT, q] *= work[POINT, q]
        _add_moments(work, count)

    # Sum the 32 points of each moment pairwise, which rounds less.
    for k in range(count):
        row = MATRIX + k
        for q in range(8):
            work[row, q] = (work[row, q] + work[row, q + 8]) + (work[row, q + 16] + work[row, q + 24])
        first_half = (work[row, 0] + work[row, 4]) + (work[row, 1] + work[row, 5])
        second_half = (work[row, 2] + work[row, 6]) + (work[row, 3] + work[row, 7])
        out[k] = first_half + second_half
    return True


@kernel
def fill_moments(tree: Tree, starts: Array, lengths: Array, out: Array) -> None:
    """Set out[i, n] = ∫₀¹ k(starts[i] + lengths[i]·s) Pₙ(s) ds. `out` must start as zeros."""
    work = np.empty((MATRIX + RULE, RULE))
    for i in range(len(starts)):
        _moments(tree, starts[i], lengths[i], np.bool_(False), work, out[i])


@kernel
def _fill_restriction(ratio: float, out: Array) -> None:
    """Set `out` so that Pₘ(ratio·s) = Σₖ out[m, k] Pₖ(s).

    It applies Bonnet's recurrence in m, with the argument 2·ratio·s − 1 = (ratio − 1) + ratio·(2s − 1), and
    (2s − 1)·Pₖ = ((k + 1)·Pₖ₊₁ + k·Pₖ₋₁)/(2k + 1).
    """
    for m in range(MODES):
        for k in range(MODES):
            out[m, k] = 0.0
    out[0, 0] = 1.0
    for m in range(MODES - 1):
        for k in range(m + 1):
            value = RISE[m] * out[m, k]
            out[m + 1, k] += (ratio - 1) * value - (DROP[m] * out[m - 1, k] if m > 0 else 0.0)
            out[m + 1, k + 1] += ratio * value * (k + 1) / (2 * k + 1)
            if k > 0:
                out[m + 1, k - 1] += ratio * value * k / (2 * k + 1)


@kernel
def _add_triangle(moments: Array, overlap: Array, restriction: Array, ratio: float, is_far: bool, out: Array) -> None:
    """Add to a block the triangle with the least x − z, or the far one with the largest. It overwrites `moments`.

    A triangle lies in the square of the short panel and one end of the long one. The kernel's moments, times the
    `overlap` coefficients, give the block of that square, and `restriction` turns it to the long panel's modes.
    The far triangle is the mirror image of the near one, and mirroring changes the sign of the odd modes.
    """
    if is_far:
        for k in range(1, len(moments), 2):
            moments[k] = -moments[k]
    flat_overlap = overlap[: len(moments)].reshape(-1, MODES * MODES)
    square = np.dot(moments, flat_overlap).reshape(MODES, MODES)
    block = np.dot(restriction, square)
    for m in range(len(out)):
        for n in range(len(out)):
            factor = -ratio if is_far and (m + n) % 2 == 1 else ratio
            out[m, n] += factor * block[m, n]


@kernel
def _add_band(moments: Array, ratio: float, work: Array, out: Array) -> None:
    """Add to a block the band between the triangles, where the short panel slides along within the long one.

    That is (1 − ratio)·∫₀¹∫₀¹ k(y) Pₘ(ratio·t + (1 − ratio)·y) Pₙ(t) dt dy, where y runs across the band. Only the
    kernel's first `moments` in y count, so Gauss rules in y and t are exact.
    """
    size = len(out)
    # The rule in y: the Gauss weights times the kernel's Legendre series.
    slide_weights = np.zeros(MODES)
    for k in range(size):
        for q in range(MODES):
            slide_weights[q] += (1 - ratio) * (2 * k + 1) * moments[k] * VALUES_TO_MOMENTS[k, q]

    # Integrate Pₘ over y, for each node r of t. Two nodes of y at a time fill the width of `work`.
    _clear_moments(work, size)
    for pair in range(MODES // 2):
        for r in range(MODES):
            for half in range(2):
                q = 2 * pair + half
                work[POINT, r + half * MODES] = ratio * MODE_NODES[r] + (1 - ratio) * MODE_NODES[q]
                work[WEIGHT, r + half * MODES] = slide_weights[q]
        _add_moments(work, size)
    integrals_over_y = np.zeros((MODES, MODES))
    for m in range(size):
        for r in range(MODES):
            integrals_over_y[m, r] = work[MATRIX + m, r] + work[MATRIX + m, r + MODES]

    # Integrate against Pₙ over t.
    block = np.dot(integrals_over_y, VALUES_TO_MOMENTS.T)
    for m in range(size):
        for n in range(size):
            out[m, n] += block[m, n]


@kernel
def fill_pairs(tree: Tree, gaps: Array, targets: Array, sources: Array, overlap: Array, out: Array) -> None:
    """Set out[i, m, n] = ∫₀¹∫₀¹ k(gaps[i] + targets[i]·s + sources[i]·(1 − t)) Pₘ(s) Pₙ(t) dt ds.

    The kernel is constant along the diagonals of the rectangle of a pair. These divide it into a triangle, a band and
    another triangle. In each, the integral of Pₘ·Pₙ along a diagonal is a polynomial in the kernel's argument, so only
    moments of the kernel are needed. `overlap` holds that polynomial for the triangles. `out` must start as zeros.
    """
    edges, _, _, _ = tree
    size = out.shape[1]
    work = np.empty((MATRIX + RULE, RULE))
    moments = np.empty(2 * size)
    restriction = np.empty((MODES, MODES))
    block = np.empty((size, size))
    for i in range(len(gaps)):
        gap = gaps[i]
        if gap >= edges[-1]:  # Beyond the kernel's reach.
            continue
        short = min(targets[i], sources[i])
        long = max(targets[i], sources[i])
        ratio = short / long
        for m in range(size):
            for n in range(size):
                block[m, n] = 0.0
        _fill_restriction(ratio, restriction)

        # The near triangle takes the form of the overlap that has a factor s, and so one moment less.
        near_moments = moments[: 2 * size - 1]
        if _moments(tree, gap, short, np.bool_(True), work, near_moments):
            _add_triangle(near_moments, overlap[0], restriction, ratio, np.bool_(False), block)
        if _moments(tree, gap + long, short, np.bool_(False), work, moments):
            _add_triangle(moments, overlap[1], restriction, ratio, np.bool_(True), block)
        if _moments(tree, gap + short, long - short, np.bool_(False), work, moments[:size]):
            _add_band(moments, ratio, work, block)

        # The block took the long panel as the target. Mirroring both panels swaps their roles.
        is_target_long = targets[i] >= sources[i]
        for m in range(size):
            for n in range(size):
                if is_target_long:
                    out[i, m, n] = block[m, n]
                elif (m + n) % 2 == 1:
                    out[i, m, n] = -block[n, m]
                else:
                    out[i, m, n] = block[n, m]


@kernel
def fill_correlation(f_edges: Array, f: Array, g_edges: Array, g: Array, shifts: Array, out: Array) -> None:
    """Set out[i] = ∫ f(t + shifts[i]) g(t) dt, for piecewise polynomials with coefficients [piece, mode].

    It walks along both sets of edges, with a Gauss rule on each interval between them.
    """
    f_pieces = len(f_edges) - 1
    g_pieces = len(g_edges) - 1
    work = np.empty((MATRIX, RULE))
    weighted_f = np.empty(RULE)

    # From each piece on, roughly the largest |f| and the integral of |g|. Their product bounds the rest of a sum.
    largest_f = np.zeros(f_pieces + 1)
    for j in range(f_pieces - 1, -1, -1):
        largest_f[j] = max(largest_f[j + 1], abs(f[j, 0]))
    mass_of_g = np.zeros(g_pieces + 1)
    for k in range(g_pieces - 1, -1, -1):
        mass_of_g[k] = mass_of_g[k + 1] + abs(g[k, 0]) * (g_edges[k + 1] - g_edges[k])

    for i in range(len(shifts)):
        shift = shifts[i]
        total = 0.0
        t = max(g_edges[0], f_edges[0] - shift)
        j = _find_piece(f_edges, t + shift)
        k = _find_piece(g_edges, t)
        while j < f_pieces and k < g_pieces and largest_f[j] * mass_of_g[k] >= NEGLIGIBLE_REMAINDER * abs(total):
            f_end = f_edges[j + 1] - shift
            g_end = g_edges[k + 1]
            end = min(f_end, g_end)
            length = end - t
            if length > 0:
                f_width = f_edges[j + 1] - f_edges[j]
                f_start = max(0.0, (t + (shift - f_edges[j])) / f_width)
                _evaluate_series(f[j], f_start, min(1.0, length / f_width), work)
                for q in range(RULE):
                    weighted_f[q] = work[WEIGHT, q] * WEIGHTS[q]

                g_width = g_end - g_edges[k]
                _evaluate_series(g[k], (t - g_edges[k]) / g_width, length / g_width, work)
                mean = 0.0
                for q in range(RULE):
                    mean += weighted_f[q] * work[WEIGHT, q]
                total += mean * length
                t = end
            if f_end <= g_end:
                j += 1
            if g_end <= f_end:
                k += 1
        out[i] = total
