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

# What converts an array to the working precision: `decimals`, or `np.asarray` for plain doubles.
Number = Callable[[Array], Array]


def many_digits() -> AbstractContextManager[Any]:
    """The context in which to compute with `decimals`: 38 digits and no traps, whatever the caller's context is."""
    return localcontext(Context(prec=DIGITS, traps=[]))


def decimals(array: Array) -> Array:
    """Exactly the same real numbers, as an array of Decimal. It is slow, and meant for small arrays."""
    to_decimal = np.frompyfunc(Decimal, 1, 1)
    return to_decimal(np.asarray(array).astype(object))


def running_sums(terms: Array) -> Array:
    """The cumulative sums along the last axis, compensated so that each is right to about its last bit."""
    sums, losses = sums_and_losses(terms)
    return sums + losses


def sums_and_losses(terms: Array) -> tuple[Array, Array]:
    """The plain cumulative sums along the last axis, and what rounding has taken from each.

    Knuth's two-sum gives the error of each addition exactly, and these errors are summed in turn: the algorithm Sum2
    of Ogita, Rump and Oishi (2005).

    Parameters
    ----------
    terms : ndarray
        Real or complex.

    Returns
    -------
    sums, losses : ndarray
        Each in the shape of the terms. Together they hold the sums to about twice the working precision.
    """
    sums = np.cumsum(terms, axis=-1)
    previous_sums = np.concatenate([np.zeros_like(sums[..., :1]), sums[..., :-1]], axis=-1)
    added = sums - previous_sums  # What each addition really added.
    losses = previous_sums - (sums - added)
    losses += terms - added
    return sums, np.cumsum(losses, axis=-1)
