"""A coefficient that changes at thresholds."""

from typing import Any

import numpy as np

from ie_solver.arrays import Array, as_numbers
from ie_solver.errors import EquationError


class Stepwise:
    """A coefficient that takes `values` in turn between the `breaks`, and at a break the value on its right."""

    def __init__(self, breaks: Any, values: Any) -> None:
        self.breaks, self.values = as_numbers(breaks, "breaks").ravel(), as_numbers(values, "values").ravel()
        if np.iscomplexobj(self.breaks) or (np.diff(self.breaks) <= 0).any():
            raise EquationError("breaks: must be real, and in increasing order.")
        if len(self.values) != len(self.breaks) + 1:
            raise EquationError(f"values: {len(self.breaks)} break(s) need {len(self.breaks) + 1} values.")

    def __call__(self, points: Array) -> Array:
        return self.values[self.breaks.searchsorted(points, side="right")]
