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


def comparison_capitals(model: Model, quantity: str, options: dict[str, Any]) -> Array | None:
    """Capitals over which the probability falls by a fixed factor. Round ones would blur the orders."""
    if model.quantity(quantity).points is not CAPITALS:
        return None
    if quantity not in ("ruin", "ruin-time-transform"):
        quantity, options = "ruin", {}
    rough: dict[str, Any] = {"tol": 1e-3, "atol": 1e-9} | options
    end = model.solve(quantity, **rough).at[-1]
    probes = end * np.append(0, 2.0 ** np.linspace(-20, 0, 161))
    values = model.solve(quantity, probes, **rough).value
    if not values[-1] < FALL * values[0]:
        return None
    falls = np.maximum.accumulate(-np.log(np.maximum(values / values[0], FALL**2)))
    return np.linspace(0, np.interp(-np.log(FALL), falls, probes), RANGE_POINTS)
