"""The moment equations as a sum of Kronecker products."""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array, rounded


@dataclass(frozen=True)
class MomentSystem:
    """Σ weight ⊗ block over the `products`, with the load [component, k]. The conditions take the place of `rows`."""

    products: list[tuple[Array, Array]]
    load: Array
    rows: Array
    closing: Array
    targets: Array

    @property
    def is_real(self) -> bool:
        parts = [self.load, self.targets, *(part for product in self.products for part in product)]
        return not any(map(np.iscomplexobj, parts))

    def matrix(self) -> Array:
        """In doubles."""
        matrix = np.asarray(sum(np.kron(rounded(weight), rounded(block)) for weight, block in self.products))
        matrix[self.rows] = rounded(self.closing)
        return matrix

    def residual(self, coefficients: Array) -> Array:
        """Of coefficients [component, k], computed in the system's own numbers, and then rounded to doubles."""
        images = sum(weight @ (coefficients @ block.T) for weight, block in self.products)
        residual = rounded(self.load - images).ravel()
        misfits = rounded(self.targets - self.closing @ coefficients.ravel())
        residual = residual.astype(np.result_type(residual, misfits))
        residual[self.rows] = misfits
        return residual
