"""More digits than a double has, for the few places that need them, in the same way on every platform.

numpy's long double is no help: on Windows and on Apple Silicon it is a plain double.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from ie_solver.arrays import Array

DIGITS = 38  # Two machine words of the decimal module.
Number = Callable[[Array], Array]  # `decimals`, or `np.asarray` for plain doubles.


def many_digits() -> AbstractContextManager[Any]:
    """The context in which to compute with `decimals`, whatever the caller's own is."""
    return localcontext(Context(prec=DIGITS, traps=[]))


def decimals(array: Array) -> Array:
    """The same numbers exactly, as an array of Decimal. It is slow, and meant for small arrays."""
    return np.frompyfunc(Decimal, 1, 1)(np.asarray(array).astype(object))


def running_sums(terms: Array) -> Array:
    """The cumulative sums along the last axis, each right to its last bit or so."""
    sums, lost = sums_and_losses(terms)
    return sums + lost


def sums_and_losses(terms: Array) -> tuple[Array, Array]:
    """The plain cumulative sums along the last axis, and what rounding has taken from them, by Knuth's two-sum."""
    sums = np.cumsum(terms, axis=-1)
    before = np.concatenate([np.zeros_like(sums[..., :1]), sums[..., :-1]], axis=-1)
    taken = sums - before
    return sums, np.cumsum((before - (sums - taken)) + (terms - taken), axis=-1)
