"""The density and the cdf of the stationary law. For a system, row 0 is the total and the others are joint."""

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.numerics import polynomials
from ie_solver.operators import Term
from ie_solver.panels.solution import CUT_MARGIN, LEFT_CUT, ROUNDING
from ie_solver.stationary.law import MeshLaw, Sum
from ie_solver.stationary.measures import Found, mass
from ie_solver.stationary.staircase import Staircase
from ie_solver.stationary.system import System

LOCAL_ROUNDING = 256 * EPSILON  # A density is a difference of fluxes, which may each be far larger.
SAME = 1e-12  # A distance that differs from an atom by this share is that atom.


def density(law: MeshLaw, at: Array, staircase: Staircase) -> Found:
    grid, total = law.system.grid, mass(law)
    regimes = _by_regime(law.system, law.laws) * polynomials.weights_of_modes(grid.modes) / grid.widths[:, None]
    curves = (Sum(_with_total(regimes.sum(0))) / total).entries
    guards, hidden = np.abs(curves[0][:, [0, -1]]).sum(-1), staircase.errors(grid, curves[0])
    found = _curve(law, curves, at, np.zeros(guards.shape), guards, hidden)
    on_edge = np.isin(at, grid.edges[1:-2])
    if not on_edge.any():
        return found
    panels, owner = np.unique(found.columns[on_edge], return_inverse=True)
    values = (Sum(_with_total(np.stack([_at_edge(law.system, regimes, each) for each in panels], -1))) / total).entries
    shares = law.shares(values[1:])
    shares[ROUNDING] += LOCAL_ROUNDING * np.abs(curves[0][:, panels]).sum(-1)
    shares[: grid.panels] += np.maximum(hidden[:, panels - 1], hidden[:, panels])[:, None]
    found.values[:, on_edge], found.columns[on_edge] = values[0][:, owner], grid.panels + owner
    return Found(found.values, np.concatenate([found.shares, shares], axis=-1), found.columns)


def cdf(law: MeshLaw, at: Array, staircase: Staircase) -> Found:
    moments, left, right = (_with_total(_by_regime(law.system, each).sum(0)) for each in (law.laws, *law.remainders()))
    total, left, right = mass(law), left[..., 0].sum(-1, keepdims=True), right[..., 0].sum(-1, keepdims=True)
    before = left + np.cumsum(moments[..., 0], axis=-1)
    # (2m + 1)∫Pₘ = (Pₘ₊₁ − Pₘ₋₁)/2, with P₋₁ = −P₀.
    curves = np.zeros((*moments.shape[:-1], moments.shape[-1] + 1))
    curves[..., 1:] += moments / 2
    curves[..., :-2] -= moments[..., 1:] / 2
    curves[..., 0] += np.concatenate([left, before[..., :-1]], axis=-1) + moments[..., 0] / 2
    limits = np.column_stack([0 * left[0], before[0, :, -1:] + right[0]]) / total.entries[0]
    guards = np.abs(np.column_stack([left[0], right[0]]) + moments[0][:, [0, -1], 0]) / total.entries[0]
    details = law.system.grid.widths[:, None] / law.system.grid.modes
    densities = moments[0] * polynomials.weights_of_modes(moments.shape[-1]) / law.system.grid.widths[:, None]
    hidden = staircase.errors(law.system.grid, densities / total.entries[0]) * np.minimum(details, details.T)
    return _curve(law, (Sum(curves) / total).entries, at, limits, guards, hidden)


def _by_regime(system: System, laws: Array) -> Array:
    """[regime, entry, component, panel, mode], which is 0 where a regime does not hold."""
    spread = np.zeros((len(system.process.regimes), *laws.shape[:2], system.grid.panels, system.grid.modes))
    spread[system.regime, :, :, system.panel] = laws.transpose(2, 0, 1, 3)
    return spread


def _with_total(array: Array) -> Array:
    return array if array.shape[1] == 1 else np.concatenate([array.sum(1, keepdims=True), array], axis=1)


def _curve(law: MeshLaw, curves: Array, at: Array, limits: Array, guards: Array, hidden: Array) -> Found:
    """A point's error is the largest on its panel. On and beyond a guard it takes its limit, [row, side]."""
    grid = law.system.grid
    bounds = np.abs(curves).sum(-1)
    shares = law.shares(bounds[1:])
    shares[ROUNDING] += LOCAL_ROUNDING * bounds[0]
    shares[: grid.panels] += hidden[:, None]
    panel, place = polynomials.locate(grid.edges, at.clip(*grid.span))
    modes = polynomials.basis(place, curves.shape[-1])
    values = np.array([(row[panel] * modes).sum(-1) for row in curves[0]])
    for side in (0, 1):
        values[:, panel == side * (grid.panels - 1)] = limits[:, side, None]
        shares[LEFT_CUT + side, :, -side] += CUT_MARGIN * guards[:, side]
    return Found(values, shares, panel)


def _at_edge(system: System, densities: Array, panel: int) -> Array:
    """The density just right of a panel's left edge, [entry, component].

    Without a drift it is what jumps in over the rate of leaving. That is far more accurate than the polynomial, whose
    panel would have to be so narrow beside a singularity that rounding decides it.
    """
    process, grid = system.process, system.grid
    holding = system.regime[system.panel == panel]
    values = densities[:, :, :, panel] @ polynomials.signs_of_modes(grid.modes)
    if any(term.order or term.factors for term in process.sum.terms):
        return values.sum(0)
    inflows, leaving = np.zeros(values.shape), np.zeros((len(values), process.count, process.count))
    for index, regime in enumerate(process.regimes):
        flat = densities[index].reshape(-1, grid.length - 2)
        increments = grid.increments(np.pad(flat, ((0, 0), (0, 2)))).reshape(*values.shape[1:], -1)
        for term in regime.terms:
            weight = term.matrix(process.count)
            change = increments @ _adjoint_jump(system, term, panel) if term.law else values[index]
            inflows[index if index in holding else holding[0]] += change @ weight
            moving = (
                float(term.law.upper_tail(np.zeros(1))[0] + term.law.lower_tail(np.zeros(1))[0]) if term.law else -1
            )
            leaving[index] += moving * weight
    return np.sum([values[index] + inflows[index] @ np.linalg.pinv(leaving[index]) for index in holding], 0)


def _adjoint_jump(system: System, term: Term, panel: int) -> Array:
    """The weights on p's increments of E p(x − Y) − p(x), at a panel's left edge x."""
    assert term.law is not None
    grid, weights = system.grid, np.zeros(system.grid.length)
    distances, signs = grid.edges - grid.edges[panel], polynomials.signs_of_modes(grid.modes)
    if tail := term.law.upper:
        moments = system.integrals(tail).moments(-distances[1 : panel + 1], grid.widths[:panel], grid.modes)
        weights[grid.places[:panel]] = -moments * signs
        weights[grid.jumps[: panel + 1]] = -term.law.upper_tail(np.abs(distances[: panel + 1]) * (1 + SAME))
    if tail := term.law.lower:
        moments = system.integrals(tail).moments(distances[panel:-1], grid.widths[panel:], grid.modes)
        weights[grid.places[panel:, :-1]] = moments[:, :-1]
        weights[grid.jumps[panel + 1 :]] = term.law.lower_tail(distances[panel + 1 :] * (1 - SAME))
    return weights
