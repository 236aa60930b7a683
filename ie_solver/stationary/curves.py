"""The density and the cdf of the stationary law.

Arrays have an axis `entry` for the law and its changes, as in `MeshLaw`. For a system, row 0 is the total, and the
others are joint with each component.
"""

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.equation import LEFT, RIGHT
from ie_solver.numerics import polynomials
from ie_solver.operators import Term
from ie_solver.panels.ends import TRUNCATION_SAFETY_FACTOR
from ie_solver.panels.sources import ROUNDING, truncation
from ie_solver.stationary.law import Functional, MeshLaw
from ie_solver.stationary.measures import Measurement, mass
from ie_solver.stationary.staircase import DensitySteps
from ie_solver.stationary.system import System

LOCAL_ROUNDING = 256 * EPSILON  # A rounding bound. A density is a difference of fluxes, which may each be far larger.
SAME_DISTANCE = 1e-12  # A distance that differs from an atom by this share is that atom.


def density(law: MeshLaw, at: Array, steps: DensitySteps) -> Measurement:
    """The density [row, point] at the points `at`, with errors that include those of its `steps`."""
    grid = law.system.grid
    total_mass = mass(law)
    by_regime = _by_regime(law.system, law.entries) * polynomials.weights_of_modes(grid.modes) / grid.widths[:, None]
    coefficients = (Functional(_with_total_row(by_regime.sum(0))) / total_mass).entries
    on_buffers = np.abs(coefficients[0][:, [0, -1]]).sum(-1)
    step_errors = steps.errors(grid, coefficients[0])
    measurement = _evaluate(law, coefficients, at, np.zeros(on_buffers.shape), on_buffers, step_errors)
    is_on_edge = np.isin(at, grid.edges[1:-2])
    if not is_on_edge.any():
        return measurement

    # A point on an edge has a better value than the polynomial's, and so a column of errors of its own.
    panels, edge_of_point = np.unique(measurement.columns[is_on_edge], return_inverse=True)
    at_edges = np.stack([_density_at_edge(law.system, by_regime, panel) for panel in panels], -1)
    at_edges = (Functional(_with_total_row(at_edges)) / total_mass).entries
    contributions = law.contributions(at_edges[1:])
    contributions[ROUNDING] += LOCAL_ROUNDING * np.abs(coefficients[0][:, panels]).sum(-1)
    contributions[: grid.panels] += np.maximum(step_errors[:, panels - 1], step_errors[:, panels])[:, None]
    measurement.values[:, is_on_edge] = at_edges[0][:, edge_of_point]
    measurement.columns[is_on_edge] = grid.panels + edge_of_point
    measurement.contributions = np.concatenate([measurement.contributions, contributions], axis=-1)
    return measurement


def cdf(law: MeshLaw, at: Array, steps: DensitySteps) -> Measurement:
    """P(X ≤ at) [row, point], with errors that include those of the density's `steps`."""
    grid = law.system.grid

    def by_row(entries: Array) -> Array:
        return _with_total_row(_by_regime(law.system, entries).sum(0))

    moments = by_row(law.entries)
    masses = moments[..., 0]  # [entry, row, panel]
    left_tail, right_tail = (by_row(remainder)[..., 0].sum(-1, keepdims=True) for remainder in law.remainders())
    at_right_edges = left_tail + np.cumsum(masses, axis=-1)
    at_left_edges = np.concatenate([left_tail, at_right_edges[..., :-1]], axis=-1)

    # (2m + 1)∫Pₘ = (Pₘ₊₁ − Pₘ₋₁)/2, with P₋₁ = −P₀.
    coefficients = np.zeros((*moments.shape[:-1], grid.modes + 1))
    coefficients[..., 1:] += moments / 2
    coefficients[..., :-2] -= moments[..., 1:] / 2
    coefficients[..., 0] += at_left_edges + masses / 2

    total_mass = mass(law)
    limits = np.column_stack([0 * left_tail[0], at_right_edges[0, :, -1:] + right_tail[0]]) / total_mass.value
    outer_masses = np.column_stack([left_tail[0], right_tail[0]]) + masses[0][:, [0, -1]]
    on_buffers = np.abs(outer_masses) / total_mass.value
    # The error that a step causes in the density oscillates, so its integral spans only the finer panel's resolution.
    densities = moments[0] * polynomials.weights_of_modes(grid.modes) / grid.widths[:, None]
    resolution = grid.widths[:, None] / grid.modes
    step_errors = steps.errors(grid, densities / total_mass.value) * np.minimum(resolution, resolution.T)
    return _evaluate(law, (Functional(coefficients) / total_mass).entries, at, limits, on_buffers, step_errors)


def _by_regime(system: System, entries: Array) -> Array:
    """From [entry, component, cell, mode] to [regime, entry, component, panel, mode], with 0 outside each regime."""
    grid = system.grid
    by_regime = np.zeros((len(system.process.regimes), *entries.shape[:2], grid.panels, grid.modes))
    by_regime[system.regime, :, :, system.panel] = entries.transpose(2, 0, 1, 3)
    return by_regime


def _with_total_row(array: Array) -> Array:
    """From [entry, component, ...] to [entry, row, ...]."""
    if array.shape[1] == 1:
        return array
    return np.concatenate([array.sum(1, keepdims=True), array], axis=1)


def _evaluate(
    law: MeshLaw, coefficients: Array, at: Array, limits: Array, on_buffers: Array, step_errors: Array
) -> Measurement:
    """A curve with coefficients [entry, row, panel, mode] at points. A point's error is the largest on its panel.

    On and beyond a buffer panel the curve takes its `limits`, from which it is at most `on_buffers` away. Both are
    [row, side]. `step_errors` is [causing panel, panel].
    """
    grid = law.system.grid
    bounds = np.abs(coefficients).sum(-1)
    contributions = law.contributions(bounds[1:])
    contributions[ROUNDING] += LOCAL_ROUNDING * bounds[0]
    contributions[: grid.panels] += step_errors[:, None]
    panel, place = polynomials.locate(grid.edges, at.clip(*grid.span))
    basis = polynomials.basis(place, coefficients.shape[-1])
    values = np.array([(row[panel] * basis).sum(-1) for row in coefficients[0]])
    for side in (LEFT, RIGHT):
        buffer = grid.end_panel(side)
        values[:, panel == buffer] = limits[:, side, None]
        contributions[truncation(side), :, buffer] += TRUNCATION_SAFETY_FACTOR * on_buffers[:, side]
    return Measurement(values, contributions, columns=panel)


def _density_at_edge(system: System, densities: Array, panel: int) -> Array:
    """The density [entry, component] just right of a panel's left edge, from `densities` as `_by_regime` gives them.

    Without a drift it is what jumps in over the rate of leaving, which is the iterated Galerkin solution (Sloan 1976).
    That is far more accurate than the polynomial, whose panel would have to be so narrow beside a singularity that
    rounding decides it.
    """
    process, grid = system.process, system.grid
    values = densities[:, :, :, panel] @ polynomials.signs_of_modes(grid.modes)  # [regime, entry, component]
    if any(term.order or term.factors for term in process.all_terms.terms):
        return values.sum(0)

    regimes_here = system.regime[system.panel == panel]
    net_inflows = np.zeros(values.shape)
    leaving_rates = np.zeros((len(values), process.components, process.components))
    for index, regime in enumerate(process.regimes):
        receiver = index if index in regimes_here else regimes_here[0]
        with_far_values = np.pad(densities[index].reshape(-1, grid.length - 2), ((0, 0), (0, 2)))
        increments = grid.increments(with_far_values).reshape(*values.shape[1:], -1)
        for term in regime.terms:
            weight = term.matrix(process.components)
            if term.law:
                zero = np.zeros(1)
                moving_share = float(term.law.upper_tail(zero)[0] + term.law.lower_tail(zero)[0])
                net_inflows[receiver] += increments @ _adjoint_jump(system, term, panel) @ weight
                leaving_rates[index] += moving_share * weight
            else:  # Switching between the components.
                net_inflows[receiver] += values[index] @ weight
                leaving_rates[index] -= weight
    corrected = [values[index] + net_inflows[index] @ np.linalg.pinv(leaving_rates[index]) for index in regimes_here]
    return np.sum(corrected, 0)


def _adjoint_jump(system: System, term: Term, panel: int) -> Array:
    """The weights [length] on p's increments that give E p(x − Y) − p(x), at a panel's left edge x."""
    assert term.law is not None
    grid, law = system.grid, term.law
    distances = grid.edges - grid.edges[panel]
    weights = np.zeros(grid.length)
    if law.upper:  # Upward jumps arrive from the left.
        moments = system.integrals(law.upper).moments(-distances[1 : panel + 1], grid.widths[:panel], grid.modes)
        weights[grid.places[:panel]] = -moments * polynomials.signs_of_modes(grid.modes)
        weights[grid.jumps[: panel + 1]] = -law.upper_tail(np.abs(distances[: panel + 1]) * (1 + SAME_DISTANCE))
    if law.lower:
        moments = system.integrals(law.lower).moments(distances[panel:-1], grid.widths[panel:], grid.modes)
        weights[grid.places[panel:, :-1]] = moments[:, :-1]
        weights[grid.jumps[panel + 1 :]] = law.lower_tail(distances[panel + 1 :] * (1 - SAME_DISTANCE))
    return weights
