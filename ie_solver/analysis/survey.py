"""Where the forcing and the coefficients need fine quadrature, and where they break."""

import math

import numpy as np

from ie_solver.analysis.scales import Scales
from ie_solver.arrays import EPSILON, Array, Function
from ie_solver.equation import Equation
from ie_solver.numerics.piecewise import tabulate

BASE_PIECES = 16
BREAK = 1e-9  # A feature narrower than this share of its distance from the anchor is a kink or a jump.


class Survey:
    """On each interval between `edges`, all the data are polynomials to rounding."""

    def __init__(self, equation: Equation, scales: Scales) -> None:
        self._equation, self._scales = equation, scales
        self._functions: list[Function] = []
        self._functions += [term.coefficient for term in equation.terms if term.factors]
        self._functions += [equation.sample_forcing] if callable(equation.forcing) else []
        self.edges, self.breaks, self.bumps = np.empty(0), np.empty(0), np.empty((0, 2))
        self.uncertainty = 0.0

    def cover(self, span: tuple[float, float]) -> None:
        """Extend the survey over a mesh."""
        if not self._functions:
            return
        known = self.edges[[0, -1]] if len(self.edges) else (span[0], span[0])
        for low, high in ((span[0], known[0]), (known[1], span[1])):
            if low < high:
                self._add(self._base(low, high))

    def _base(self, low: float, high: float) -> Array:
        points = np.linspace(low, high, BASE_PIECES + 1)
        if math.isinf(self._equation.domain[1] - self._equation.domain[0]):
            anchor, short = self._scales.anchor, self._scales.short or 1.0
            reach = max(abs(low - anchor), abs(high - anchor))
            distances = short * 2.0 ** (np.arange(-8, 2 * math.log2(reach / short)) / 2)
            points = np.concatenate([[anchor], anchor - distances, anchor + distances])
        points = np.append(points, self._equation.breaks)
        margin = 64 * EPSILON * np.abs(points)
        return np.union1d(points[(points > low + margin) & (points < high - margin)], [low, high])

    def _add(self, base: Array) -> None:
        for function in self._functions:
            table = tabulate(function, base, EPSILON)
            self.edges = np.union1d(self.edges, table.edges)
            self.uncertainty = max(self.uncertainty, table.uncertainty)
            centres, widths = table.features()
            refined = widths < np.diff(base)[np.searchsorted(base, centres).clip(1) - 1] / 5
            sharp = widths < BREAK * np.maximum(np.abs(centres - self._scales.anchor), base[1] - base[0])
            self.breaks = np.append(self.breaks, centres[refined & sharp])
            self.bumps = np.vstack([self.bumps, np.column_stack([centres, widths])[refined & ~sharp]])
