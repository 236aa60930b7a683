"""Extra solves that show how a system answers to rounding, and whether the equation is singular."""

import math

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.arrays import EPSILON, Array
from ie_solver.methods.quadrature.grid import envelope
from ie_solver.methods.quadrature.linear import Inverse
from ie_solver.methods.quadrature.richardson import limit

PRECISION = 4 * EPSILON  # Of a weight or a datum, doubled by extrapolation.
# A response to an FFT's rounding above this share of u is as large as can be computed, and may be far larger.
SATURATED = 1e-6
RESPONSE_FLOOR = 5e-4  # A response is only known to this share of its largest value.
LOST = 0.05  # A response is lost if rounding changes it by this share.
VANISHES = 1e-7  # The limit of the stiffness is this small a share of its last value only at an eigenvalue.


def rounding_errors(inverse: Inverse, u: Array) -> Array:
    """The effect of rounded data on u, [component, node]."""
    system, grid, values = inverse.system, inverse.system.grid, u[:, 1:-1]
    answers, shares = zip(*map(inverse.respond, system.sizes(u, system.load)), strict=True)
    response = np.abs(answers).sum(axis=0)[:, 1:-1]
    if math.inf in shares or (system.convolves and PRECISION * response.max() > SATURATED * np.abs(u).max()):
        return np.full(values.shape, np.inf)
    by_places = EPSILON * np.abs(np.gradient(values, axis=1) * grid.nodes) / grid.step
    errors = envelope((PRECISION + system.tables.uncertainty) * (response + np.abs(values)) + by_places)
    return errors + RESPONSE_FLOOR * errors.max()


def may_be_singular(structure: Structure) -> bool:
    """An initial-value problem is not. A generator is spared the test: its caller knows its regime."""
    equation, orders = structure.equation, structure.orders
    initial = sum(c.at == equation.domain[0] and c.derivative < orders[c.component] for c in equation.conditions)
    return not structure.jumps and (bool(equation.terms_of("fredholm")) or initial < orders.sum())


def stiffness(inverse: Inverse) -> complex:
    """One over the response to a smooth load. Raises LinAlgError if rounding decides that response."""
    system = inverse.system
    shares = (np.indices(system.shape)[1] - 1) / system.grid.cells
    middles = shares - system.orders[:, None] / (2 * system.grid.cells)
    load = _wave(middles) * system.kept
    echo = inverse.respond(load)[0]
    rounded = PRECISION * system.sizes(echo, load)[0] * np.sign(echo.real)
    for rows in (rounded, load - system(echo, precise=True)):
        if np.abs(inverse.respond(rows)[0]).max() > LOST * np.abs(echo).max():
            raise np.linalg.LinAlgError
    overlap = np.trapezoid((echo * _wave(shares))[:, 1:-1]).sum()
    return system.grid.cells / complex(overlap or 1e-300)


def vanishes(stiffnesses: list[complex]) -> bool:
    """Whether the response on doubling grids grows without bound."""
    return len(stiffnesses) > 3 and abs(limit(stiffnesses)) < VANISHES * abs(stiffnesses[-1])


def _wave(shares: Array) -> Array:
    """A smooth function [component, place] on (0, 1) with no symmetry, so that it excites every mode."""
    return np.exp(shares) + np.cos((np.arange(len(shares))[:, None] + 5) * shares + 1)
