"""A matrix Σ weight ⊗ matrix, plus a diagonal block of low rank for each component."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ie_solver.arrays import Array

MAX_SPARSE_DENSITY = 0.05  # With fewer nonzero weights than this share, skipping the zeros is faster.


@dataclass(frozen=True, eq=False)
class Product:
    """The Kronecker product weight ⊗ matrix. `product @ vectors` applies it to [vector, component, length].

    Attributes
    ----------
    weight : ndarray, [equation, component]
        How the components are coupled.
    matrix : ndarray, [length, length] or [length]
        What acts within each component. A diagonal matrix is held as a vector.
    """

    weight: Array
    matrix: Array

    def __matmul__(self, vectors: Array) -> Array:
        if self._sparse_weight is None:
            return self.apply_matrix(apply_weight(self.weight, vectors))
        return self.apply_matrix(np.array([self._sparse_weight @ vector for vector in vectors]))

    def apply_matrix(self, vectors: Array) -> Array:
        """Apply the matrix alone to each of the vectors [..., length]."""
        if self.matrix.ndim == 1:
            return vectors * self.matrix
        if _is_real_times_complex(self.matrix, vectors):
            return self.apply_matrix(vectors.real.copy()) + 1j * self.apply_matrix(vectors.imag.copy())
        images = vectors.reshape(-1, len(self.matrix)) @ self.matrix.T
        return images.reshape(vectors.shape)

    @cached_property
    def _sparse_weight(self) -> Any:
        """The weight as a sparse array, or None if it is too full for that to pay."""
        from scipy.sparse import csr_array

        if np.count_nonzero(self.weight) < MAX_SPARSE_DENSITY * self.weight.size:
            return csr_array(self.weight)
        return None


@dataclass(frozen=True, eq=False)
class KroneckerSum:
    """A sum of Kronecker products, with own[i] @ probes added to the diagonal block of each component i.

    Those blocks of low rank hold what differs from one component to the next, such as boundary conditions.
    `len(matrix)` is the number of components, and `matrix @ vectors` acts on [vector, component, length].

    Attributes
    ----------
    products : list of Product
        The terms of the sum.
    own : ndarray, [component, length, rank]
        Each component's left factor.
    probes : ndarray, [rank, length]
        The right factor, which all components share.
    """

    products: list[Product]
    own: Array
    probes: Array

    def __len__(self) -> int:
        return len(self.own)

    def __matmul__(self, vectors: Array) -> Array:
        images = np.empty(vectors.shape, np.result_type(self.dtype, vectors))
        probed = (vectors @ self.probes.T).swapaxes(0, 1)  # [component, vector, rank]
        np.matmul(probed, self.own.mT, out=images.swapaxes(0, 1))
        for product in self.products:
            images += product @ vectors
        return images

    def __abs__(self) -> "KroneckerSum":
        """The sizes of all terms, before any cancel."""
        products = [Product(np.abs(product.weight), np.abs(product.matrix)) for product in self.products]
        return KroneckerSum(products, np.abs(self.own), np.abs(self.probes))

    @cached_property
    def dtype(self) -> np.dtype:
        """The type of the matrix's entries."""
        weights = [product.weight for product in self.products]
        matrices = [product.matrix for product in self.products]
        return np.result_type(self.own, *weights, *matrices)

    @cached_property
    def links(self) -> Array:
        """A mask [i, j] that says whether another component j stands in the equations of i."""
        is_coupled = np.any([product.weight != 0 for product in self.products], axis=0)
        return is_coupled & ~np.eye(len(self), dtype=bool)

    def diagonal_block(self, component: int) -> Array:
        """A component's diagonal block, as a new array [length, length]."""
        block = (self.own[component] @ self.probes).astype(self.dtype, copy=False)
        for product in self.products:
            weight = product.weight[component, component]
            if not weight:
                continue
            if product.matrix.ndim == 2:
                block += weight * product.matrix
            else:
                diagonal = np.einsum("ii->i", block)  # A view that can be written to.
                diagonal += weight * product.matrix
        return block

    def apply_block(self, row: int, column: int, vectors: Array, transposed: bool = False) -> Array:
        """Apply the block between two linked components, or its transpose, to each of the vectors [..., length]."""
        images = []
        for product in self.products:
            weight = product.weight[row, column]
            if not weight:
                continue
            if product.matrix.ndim == 1:
                images.append(vectors * (weight * product.matrix))
            else:
                oriented = replace(product, matrix=product.matrix.T) if transposed else product
                images.append(oriented.apply_matrix(weight * vectors))
        return sum(images[1:], images[0])

    def between(self, rows: Array, columns: Array) -> list[Product]:
        """The nonzero products by which the components `columns` enter the equations `rows`."""
        selection = np.ix_(rows, columns)
        restricted = (Product(product.weight[selection], product.matrix) for product in self.products)
        return [product for product in restricted if product.weight.any()]

    def among(self, members: Array) -> "KroneckerSum":
        """The principal submatrix of the components `members`."""
        return KroneckerSum(self.between(members, members), self.own[members], self.probes)

    def masked(self, mask: Array) -> "KroneckerSum":
        """The matrix with only those weights that `mask` [component, component] marks."""
        remaining = [product for product in self.products if product.weight[mask].any()]
        return replace(self, products=[Product(product.weight * mask, product.matrix) for product in remaining])

    def aggregated(self, restriction: Array) -> "KroneckerSum":
        """The coarse matrix R A P, whose components are aggregates of this one's.

        The restriction R [aggregate, component] averages the equations of each aggregate.
        The prolongation P gives all members of an aggregate the same values.
        """
        prolongation = restriction.T != 0
        products = [Product(restriction @ product.weight @ prolongation, product.matrix) for product in self.products]
        return KroneckerSum(products, np.tensordot(restriction, self.own, 1), self.probes)


def apply_weight(weight: Array, vectors: Array) -> Array:
    """Compute weight @ vectors for vectors [..., component, length], without making a real weight complex."""
    if _is_real_times_complex(weight, vectors):
        interleaved_parts = np.ascontiguousarray(vectors).view(float)
        return (weight @ interleaved_parts).view(complex)
    return weight @ vectors


def _is_real_times_complex(matrix: Array, vectors: Array) -> bool:
    """Whether a real matrix meets complex vectors. Two real products are then half the work of a complex one."""
    return vectors.dtype.kind == "c" and matrix.dtype.kind != "c"
