"""The relative error of an approximation, and how well the numerical errors let it be known."""

import math

import numpy as np

from ie_solver.arrays import Array
from problems.results.digits import rounded_up

# A relative error is known better, the more times it exceeds the bound on its own numerical error.
SIZE_KNOWN = 2
RESOLVED = 10.0  # Enough to plot it, and to take an order of convergence from it.
THREE_DIGITS_KNOWN = 1000


def relative_errors(values: Array, errors: Array, exact: Array, exact_errors: Array) -> tuple[Array, Array]:
    """The relative errors a/s − 1 of approximate values a against the solution s.

    Parameters
    ----------
    values, errors : ndarray
        The approximation a, and the absolute error δa of evaluating it.
    exact, exact_errors : ndarray
        The solution s and its absolute error δs, of the same shape.

    Returns
    -------
    relative : ndarray
        a/s − 1, or NaN where the solution has no correct digit.
    bounds : ndarray
        (δa + |a/s|·δs)/(|s| − δs), which bounds the absolute numerical error of `relative`.
    """
    with np.errstate(all="ignore"):
        ratios = values / exact
        has_digit = SIZE_KNOWN * exact_errors < np.abs(exact)
        relative = np.where(has_digit, ratios - 1, np.nan)
        is_identical = (values == exact) & (exact_errors == 0)  # Also where both are 0, or infinite.
        relative = np.where(is_identical, 0.0, relative)
        bounds = (errors + np.abs(ratios) * exact_errors) / (np.abs(exact) - exact_errors)
    return relative, np.nan_to_num(bounds, posinf=np.inf)


def largest_relative_error(relative: Array, bounds: Array) -> tuple[float, float]:
    """The largest size among relative errors, and the bound on its numerical error. Both are NaN if all are."""
    sizes = np.abs(relative).ravel()
    bounds = bounds.ravel()
    if np.isnan(sizes).all():
        return np.nan, np.nan
    # An entry that is lost in its numerical error must not hide one that is known.
    is_known = sizes > SIZE_KNOWN * bounds
    candidates = np.where(is_known, sizes, np.nan) if is_known.any() else sizes + bounds
    index = np.nanargmax(candidates)
    return float(sizes[index]), float(bounds[index])


def resolved_sizes(relative: Array, bounds: Array) -> Array:
    """The sizes of the relative errors, with NaN for those that do not stand clear of their numerical errors."""
    sizes = np.abs(relative)
    return np.where(sizes > RESOLVED * bounds, sizes, np.nan)


def relative_error_text(relative: float, bound: float, signed: bool = False) -> str:
    """A relative error with one or three digits, or a bound on it if the two sides agree within their errors."""
    if math.isnan(relative):
        return "-"
    if abs(relative) < SIZE_KNOWN * bound:
        return f"<{rounded_up(abs(relative) + bound)}"
    digits = 3 if abs(relative) >= THREE_DIGITS_KNOWN * bound else 1
    sign = "+" if signed else ""
    return f"{relative:{sign}.{digits}g}"
