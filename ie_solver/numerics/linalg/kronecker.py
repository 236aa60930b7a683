"""A matrix Σ weight ⊗ matrix, with a thin block of its own for each component."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import Array

SPARSE = 0.05  # With fewer nonzero weights than this share, skipping the zeros is faster.


@dataclass(frozen=True, eq=False)
class Product:
    """weight ⊗ matrix. A diagonal `matrix` is held as a vector."""

    weight: Array
    matrix: Array

    def __matmul__(self, vectors: Array) -> Array:
        if self._sparse is None:
            return self.within(times(self.weight, vectors))
        return self.within(np.array([self._sparse @ vector for vector in vectors]))

    def within(self, vectors: Array) -> Array:
        """The matrix alone, on each of [..., length]."""
        if self.matrix.ndim == 1:
            return vectors * self.matrix
        if vectors.dtype.kind == "c" and self.matrix.dtype.kind != "c":
            return self.within(vectors.real.copy()) + 1j * self.within(vectors.imag.copy())
        return (vectors.reshape(-1, len(self.matrix)) @ self.matrix.T).reshape(vectors.shape)

    @cached_property
    def _sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array(self.weight) if np.count_nonzero(self.weight) < SPARSE * self.weight.size else None


@dataclass(frozen=True, eq=False)
class KroneckerSum:
    """The products, and for component i the block own[i] @ probes: [length, probe] @ [probe, length]."""

    products: list[Product]
    own: Array
    probes: Array

    def __len__(self) -> int:
        return len(self.own)

    def __matmul__(self, vectors: Array) -> Array:
        """For vectors [vector, component, length]."""
        total = np.empty(vectors.shape, np.result_type(self.dtype, vectors))
        np.matmul((vectors @ self.probes.T).swapaxes(0, 1), self.own.mT, out=total.swapaxes(0, 1))
        for product in self.products:
            total += product @ vectors
        return total

    def __abs__(self) -> "KroneckerSum":
        """The sizes of all terms, before any cancel."""
        products = [Product(np.abs(product.weight), np.abs(product.matrix)) for product in self.products]
        return KroneckerSum(products, np.abs(self.own), np.abs(self.probes))

    @cached_property
    def dtype(self) -> np.dtype:
        return np.result_type(self.own, *(array for part in self.products for array in (part.weight, part.matrix)))

    @cached_property
    def links(self) -> Array:
        """[i, j] says whether another component j stands in the equations of i."""
        return np.any([product.weight != 0 for product in self.products], axis=0) & ~np.eye(len(self), dtype=bool)

    def diagonal_block(self, component: int) -> Array:
        block = (self.own[component] @ self.probes).astype(self.dtype, copy=False)
        for product in self.products:
            if weight := product.weight[component, component]:
                target = block if product.matrix.ndim == 2 else np.einsum("ii->i", block)
                target += weight * product.matrix
        return block

    def across(self, row: int, column: int, vectors: Array, transposed: bool = False) -> Array:
        """The block between two linked components, or its transpose, on each of [..., length]."""
        images = []
        for product in self.products:
            if weight := product.weight[row, column]:
                if product.matrix.ndim == 1:
                    images.append(vectors * (weight * product.matrix))
                else:
                    turned = replace(product, matrix=product.matrix.T) if transposed else product
                    images.append(turned.within(weight * vectors))
        return sum(images[1:], images[0])

    def between(self, rows: Array, columns: Array) -> list[Product]:
        """The products for some equations and some components."""
        chosen = (Product(product.weight[np.ix_(rows, columns)], product.matrix) for product in self.products)
        return [product for product in chosen if product.weight.any()]

    def among(self, members: Array) -> "KroneckerSum":
        return KroneckerSum(self.between(members, members), self.own[members], self.probes)

    def masked(self, mask: Array) -> "KroneckerSum":
        """With only the weights that `mask` marks."""
        products = [Product(part.weight * mask, part.matrix) for part in self.products if part.weight[mask].any()]
        return replace(self, products=products)

    def merged(self, averages: Array) -> "KroneckerSum":
        """For vectors that are the same within each set of components, the `averages` [set, component] of the rows."""
        products = [Product(averages @ part.weight @ (averages.T != 0), part.matrix) for part in self.products]
        return KroneckerSum(products, np.tensordot(averages, self.own, 1), self.probes)


def times(weight: Array, vectors: Array) -> Array:
    """weight @ vectors, without making a real weight complex."""
    if vectors.dtype.kind == "c" and weight.dtype.kind != "c":
        return (weight @ np.ascontiguousarray(vectors).view(float)).view(complex)
    return weight @ vectors
