"""What is measured of the stationary law itself."""

from dataclasses import dataclass

import numpy as np

from ie_solver import polynomials
from ie_solver.arrays import EPSILON, Array
from ie_solver.stationary.law import CUT_MARGIN, LEFT_CUT, ROUNDING, MeshLaw, Sum

LOCAL_ROUNDING = 32 * EPSILON  # Of each coefficient, which add up at a panel's edges.


@dataclass
class Found:
    """Values [row, point], and the error that each cause adds, [cause, row, column]. Points share their `columns`."""

    values: Array
    shares: Array
    columns: Array

    @classmethod
    def single(cls, law: MeshLaw, found: Sum, order: int = 0) -> "Found":
        shares = law.shares(found.entries[1:], order)
        shares[ROUNDING] += 8 * EPSILON * abs(found.entries[0])
        return cls(found.entries[:1, None], shares[:, None, None], np.zeros(1, int))

    @property
    def errors(self) -> Array:
        return self.shares.sum(0)[:, self.columns]


def mass(law: MeshLaw) -> Sum:
    return law.expectation(law.system.one(np.ones(law.system.shape[1], bool)))


def probability(law: MeshLaw, regime: int) -> Found:
    return Found.single(law, law.expectation(law.system.one(law.system.regime == regime)) / mass(law))


def mean(law: MeshLaw, origin: float) -> Found:
    system, grid = law.system, law.system.grid
    place = np.zeros(system.shape)
    place[..., 0], place[..., 1] = (grid.edges[:-1] + grid.widths / 2)[system.panel], grid.widths[system.panel] / 2
    found = Found.single(law, law.expectation(place, order=1) / mass(law), order=1)
    found.values -= origin
    found.shares[ROUNDING] += EPSILON * (8 * np.abs(law.laws[0] * place).sum() / mass(law).entries[0] + abs(origin))
    return found


def density(law: MeshLaw, at: Array) -> Found:
    """Row 0 is the total, and the others are the components."""
    grid = law.system.grid
    curves = _by_panel(law, law.laws) * polynomials.weights_of_modes(grid.modes) / grid.widths[:, None]
    curves = (Sum(curves) / mass(law)).entries
    guards = np.abs(curves[0][:, [0, -1]]).sum(-1)
    return _curve(law, curves, at, np.zeros(guards.shape), guards)


def cdf(law: MeshLaw, at: Array) -> Found:
    """Row 0 is the total, and the others are joint with the components."""
    moments, total = _by_panel(law, law.laws), mass(law)
    left, right = (_by_panel(law, remainder)[..., 0].sum(-1, keepdims=True) for remainder in law.remainders())
    before = left + np.cumsum(moments[..., 0], axis=-1)
    # (2m + 1)∫Pₘ = (Pₘ₊₁ − Pₘ₋₁)/2, with P₋₁ = −P₀.
    curves = np.zeros((*moments.shape[:-1], moments.shape[-1] + 1))
    curves[..., 1:] += moments / 2
    curves[..., :-2] -= moments[..., 1:] / 2
    curves[..., 0] += np.concatenate([left, before[..., :-1]], axis=-1) + moments[..., 0] / 2
    limits = np.column_stack([0 * left[0], before[0, :, -1:] + right[0]]) / total.entries[0]
    guards = np.abs(np.column_stack([left[0], right[0]]) + moments[0][:, [0, -1], 0]) / total.entries[0]
    return _curve(law, (Sum(curves) / total).entries, at, limits, guards)


def _by_panel(law: MeshLaw, laws: Array) -> Array:
    """Summed over the regimes, with the total in front of the components: [entry, row, panel, mode]."""
    system = law.system
    summed = np.zeros((*laws.shape[:2], system.grid.panels, system.grid.modes))
    for regime in range(len(system.process.regimes)):
        summed[:, :, system.panel[system.regime == regime]] += laws[:, :, system.regime == regime]
    return summed if system.shape[0] == 1 else np.concatenate([summed.sum(1, keepdims=True), summed], axis=1)


def _curve(law: MeshLaw, curves: Array, at: Array, limits: Array, guards: Array) -> Found:
    """A point's error is the largest on its panel. On and beyond a guard it takes its limit, [row, side]."""
    grid = law.system.grid
    bounds = np.abs(curves).sum(-1)
    shares = law.shares(bounds[1:])
    shares[ROUNDING] += LOCAL_ROUNDING * bounds[0]
    panel, place = polynomials.locate(grid.edges, at.clip(*grid.span))
    modes = polynomials.basis(place, curves.shape[-1])
    values = np.array([(row[panel] * modes).sum(-1) for row in curves[0]])
    for side in (0, 1):
        values[:, panel == side * (grid.panels - 1)] = limits[:, side, None]
        shares[LEFT_CUT + side, :, -side] += CUT_MARGIN * guards[:, side]
    return Found(values, shares, panel)


def step_heights(law: MeshLaw, shares: Array) -> Array:
    """The density's hidden steps on each panel, given as shares of its peak. None exceeds the panel's variation."""
    grid = law.system.grid
    moments = _by_panel(law, law.laws[:1])[0, 0] / mass(law).entries[0]
    sizes = np.abs(moments) * polynomials.weights_of_modes(grid.modes) / grid.widths[:, None]
    return np.minimum(2 * sizes[:, 0].max() * shares, 2 * sizes[:, 1:].sum(1))
