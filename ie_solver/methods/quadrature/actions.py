"""The three kinds of matrix by which a term acts on a piecewise linear u.

An action maps vectors [..., left value + nodes + right value] to [..., row], where the two outer values are those of
u beyond the grid. An equation of order r has cells + 1 − r rows; `weights` says what they stand for.
All actions take the flag `precise`, which only matters to the one that uses an FFT.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ie_solver.arrays import Array
from ie_solver.methods.quadrature.convolution import fourier_transforms, precise_convolution


@dataclass
class Difference:
    """A derivative of u, or u itself, by a finite difference at the middle of each row's cells.

    Attributes
    ----------
    order : int
        The order of the derivative.
    weights : ndarray, [offset]
        The weights of the nodes n, n + 1, … in row n, for a step of 1.
    scale : float
        step^(−order).
    """

    order: int
    weights: Array
    scale: float

    @property
    def acts_at_first_node(self) -> bool:
        """Whether the row at the first node holds anything."""
        return True

    @property
    def is_complex(self) -> bool:
        """Whether the matrix is complex."""
        return False

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The rows for the vectors u."""
        values = u[..., 1:-1]
        row_count = values.shape[-1] + 1 - len(self.weights)
        # A derivative's weights sum to 0. So a neighbour's value can be taken off first, which hardly rounds.
        reference = values[..., :row_count] if self.order > 0 else 0
        rows = np.zeros(row_count)
        for offset, weight in enumerate(self.weights):
            rows = rows + weight * (values[..., offset : offset + row_count] - reference)
        return self.scale * rows


@dataclass
class Toeplitz:
    """The Stieltjes integral ∫ K(x − z) du(z) over z ≤ x, applied by FFT.

    Jumps and convolutions both take this form after an integration by parts. For a downward jump Y,
    E u(x − Y) − u(x) has K(y) = −P(Y > y). For a convolution, K is the integral of its kernel.

    Attributes
    ----------
    weights : ndarray, [lag]
        The weights of the increments of u over the cells.
    edge_weights : ndarray, [row]
        The weights of the step from the outer value to the first node.
    is_tail : bool
        Whether K is a jump's tail, and not the integral of a kernel.
    upward : bool, default False
        If True, the integral is the mirror image, over z ≥ x.
    starts_at_zero : bool, default False
        If True, the outer value counts as 0, as for a convolution that starts at a finite end.
    """

    weights: Array
    edge_weights: Array
    is_tail: bool
    upward: bool = False
    starts_at_zero: bool = False
    _spectra: dict[np.dtype, Array] = field(default_factory=dict)

    @property
    def acts_at_first_node(self) -> bool:
        """Whether the row at the first node holds anything. A convolution's is an integral over no length."""
        return self.is_tail

    @property
    def is_complex(self) -> bool:
        """Whether the matrix is complex."""
        return np.iscomplexobj(self.weights) or np.iscomplexobj(self.edge_weights)

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The rows for the vectors u. With `precise` the FFT's rounding is far smaller, at a few times the cost."""
        if self.upward:
            u = u[..., ::-1]
        edge_step = u[..., 1:2] if self.starts_at_zero else u[..., 1:2] - u[..., :1]
        rows = self.edge_weights.astype(u.dtype) * edge_step

        increments = np.diff(u[..., 1:-1])
        sums = precise_convolution(increments, self.weights) if precise else self._convolve(increments)
        # Sum n belongs to the row that ends at node n + 1, so the rows and the sums are aligned at their ends.
        cells = len(self.weights)
        count = min(cells, len(self.edge_weights))
        rows[..., -count:] += sums[..., cells - count : cells]
        return rows[..., ::-1] if self.upward else rows

    def _convolve(self, increments: Array) -> Array:
        forward, inverse = fourier_transforms(np.iscomplexobj(increments))
        size = fft.next_fast_len(2 * len(self.weights), real=True)
        dtype = increments.dtype
        if dtype not in self._spectra:
            self._spectra[dtype] = forward(self.weights.astype(dtype), size)
        return inverse(forward(increments, size) * self._spectra[dtype], size)


@dataclass
class Dense:
    """A Volterra or Fredholm integral, by its full `matrix` [row, node]."""

    matrix: Array

    @property
    def acts_at_first_node(self) -> bool:
        """Whether the row at the first node holds anything."""
        return bool(self.matrix[0].any())

    @property
    def is_complex(self) -> bool:
        """Whether the matrix is complex."""
        return np.iscomplexobj(self.matrix)

    def __call__(self, u: Array, precise: bool = False) -> Array:
        """The rows for the vectors u."""
        return u[..., 1:-1] @ self.matrix.T


Action = Difference | Toeplitz | Dense
