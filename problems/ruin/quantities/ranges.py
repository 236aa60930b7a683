"""The capitals over which approximations are compared as a key varies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.ruin.quantities.probability import CAPITALS

if TYPE_CHECKING:
    from problems.model import Model

FALL = 0.01  # A varied model is compared over the capitals in which its ruin probability falls to this share.
RANGE_POINTS = 21
PROBE_FRACTIONS = np.append(0, 2.0 ** np.linspace(-20, 0, 161))  # Of the largest default capital: 8 to an octave.


def comparison_capitals(model: Model, quantity: str, options: dict[str, Any]) -> Array | None:
    """Even capitals over which the ruin probability falls by a fixed factor. Round ones would blur the orders.

    Returns
    -------
    ndarray or None
        None if the quantity's points are not capitals, or the probability does not fall so far.
    """
    if model.quantity(quantity).points is not CAPITALS:
        return None
    if quantity not in ("ruin", "ruin-time-transform"):
        quantity = "ruin"
        options = {}
    rough: dict[str, Any] = {"tol": 1e-3, "atol": 1e-9} | options
    probes = model.solve(quantity, **rough).at[-1] * PROBE_FRACTIONS
    values = model.solve(quantity, probes, **rough).value
    if not values[-1] < FALL * values[0]:
        return None

    # The interpolation needs finite numbers that do not decrease.
    log_falls = -np.log(np.maximum(values / values[0], FALL**2))
    log_falls = np.maximum.accumulate(log_falls)
    end = np.interp(-np.log(FALL), log_falls, probes)
    return np.linspace(0, end, RANGE_POINTS)
