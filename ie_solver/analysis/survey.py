"""Where the forcing and the coefficients need fine quadrature, and where they are not smooth."""

import math

import numpy as np

from ie_solver.analysis.scales import Scales
from ie_solver.arrays import EPSILON, Array, Function
from ie_solver.equation import Equation
from ie_solver.numerics.piecewise import Piecewise, tabulate

BASE_PIECES = 16  # The survey of a finite domain starts from this many equal pieces.
OCTAVES_BELOW_SHORT = 4  # That of an infinite one starts from half-octaves, from this far below the shortest scale.
END_ROUNDING = 64 * EPSILON  # An edge this near an end, as a fraction of its position, is the end itself.
FEATURE_REFINEMENT = 5  # A feature is where pieces got this many times narrower, which takes two splits in four.
BREAK_WIDTH = 1e-9  # A feature narrower than this fraction of its distance from the anchor is a kink or a jump.


class Survey:
    """The forcing and the coefficients, tabulated adaptively to find their features.

    It starts empty, and `cover` extends it. It stays empty if all the data are constants.

    Parameters
    ----------
    equation : Equation
        It gives the data.
    scales : Scales
        The equation's length scales.

    Attributes
    ----------
    edges : ndarray
        Sorted points, between which all the data are polynomials to rounding.
    breaks : ndarray
        The kinks and jumps that were found.
    bumps : ndarray
        The smooth but narrow features that were found, as rows (centre, width).
    uncertainty : float
        The largest relative error of a table, where the data are too noisy to be fitted to rounding.
    """

    def __init__(self, equation: Equation, scales: Scales) -> None:
        self._equation = equation
        self._scales = scales
        self._functions = _variable_data(equation)
        self.edges = np.empty(0)
        self.breaks = np.empty(0)
        self.bumps = np.empty((0, 2))
        self.uncertainty = 0.0

    def cover(self, span: tuple[float, float]) -> None:
        """Extend the survey to cover a finite interval (low, high). What it covers already is not sampled again."""
        if not self._functions:
            return
        low, high = span
        if not len(self.edges):
            self._survey(low, high)
            return
        covered_low, covered_high = self.edges[[0, -1]]
        self._survey(low, covered_low)
        self._survey(covered_high, high)

    def _survey(self, low: float, high: float) -> None:
        if not low < high:
            return
        base_edges = self._base_edges(low, high)
        for function in self._functions:
            table = tabulate(function, base_edges, EPSILON)
            self.edges = np.union1d(self.edges, table.edges)
            self.uncertainty = max(self.uncertainty, table.uncertainty)
            self._record_features(table, base_edges)

    def _base_edges(self, low: float, high: float) -> Array:
        """The edges from which to tabulate: even on a finite domain, geometric on any other, and at known breaks."""
        domain_low, domain_high = self._equation.domain
        if math.isinf(domain_high - domain_low):
            anchor = self._scales.anchor
            short = self._scales.short or 1.0
            reach = max(abs(low - anchor), abs(high - anchor))
            half_octaves = np.arange(-2 * OCTAVES_BELOW_SHORT, 2 * math.log2(reach / short))
            distances = short * 2.0 ** (half_octaves / 2)
            points = np.concatenate([[anchor], anchor - distances, anchor + distances])
        else:
            points = np.linspace(low, high, BASE_PIECES + 1)
        points = np.append(points, self._equation.breaks)
        rounding = END_ROUNDING * np.abs(points)
        is_inside = (points > low + rounding) & (points < high - rounding)
        return np.union1d(points[is_inside], [low, high])

    def _record_features(self, table: Piecewise, base_edges: Array) -> None:
        centres, widths = table.features()
        base_pieces = np.searchsorted(base_edges, centres).clip(1) - 1
        base_widths = np.diff(base_edges)[base_pieces]
        is_refined = widths < base_widths / FEATURE_REFINEMENT

        distances = np.maximum(np.abs(centres - self._scales.anchor), base_edges[1] - base_edges[0])
        is_sharp = widths < BREAK_WIDTH * distances
        self.breaks = np.append(self.breaks, centres[is_refined & is_sharp])
        features = np.column_stack([centres, widths])
        self.bumps = np.vstack([self.bumps, features[is_refined & ~is_sharp]])


def _variable_data(equation: Equation) -> list[Function]:
    """The coefficients and the forcing, where they are not constants."""
    coefficients: list[Function] = [term.coefficient for term in equation.terms if term.factors]
    if callable(equation.forcing):
        return [*coefficients, equation.sample_forcing]
    return coefficients
