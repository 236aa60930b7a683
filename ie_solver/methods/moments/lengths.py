"""The lengths in an equation on a half-line, found without assuming a unit."""

import math
from bisect import bisect_left

import numpy as np

from ie_solver.analysis.posing import Structure
from ie_solver.analysis.truncation import find_balance
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import EquationError
from ie_solver.operators import Term

PROBES = 2.0 ** np.arange(-80, 81)  # Distances from 1e-24 to 1e24.


def small_loading_scale(structure: Structure) -> float | None:
    """Half the variance rate over the net drift, if the operator is a generator that has both.

    None also if that is shorter than a mean claim: the loading is then large, and the scale too short.
    """
    balance = find_balance(structure)
    claims = [term.law.lower.mean for term in structure.jumps if term.law and term.law.lower]
    return balance.length if balance and max(claims, default=0.0) < balance.length < math.inf else None


def find_horizon(equation: Equation) -> float:
    """How far the data can be evaluated: a formula may overflow where its value is harmless."""

    def fails(count: int) -> bool:
        try:
            profiles(equation, PROBES[:count])
        except EquationError:
            return True
        return False

    if not fails(len(PROBES)):
        return float(PROBES[-1])
    return float(PROBES[max(0, bisect_left(range(1, len(PROBES)), True, key=fails) - 1)])


def find_lengths(equation: Equation, horizon: float) -> tuple[float, float]:
    """The least and largest length: of jumps, of changes in the data, and where a term overtakes another."""
    probes = PROBES[horizon >= PROBES]
    forcing, *rest = profiles(equation, probes)
    coefficients, kernels = np.array(rest[::2]), np.array(rest[1::2])
    changes = np.abs(np.diff([forcing, forcing * probes, *coefficients, *kernels]))
    firsts = np.argmax(changes >= changes.max(axis=1, initial=0)[:, None] / 2, axis=1) if changes.size else []
    lengths = [probes[first] for first in firsts if 2 < first < len(probes) - 4]
    sizes = np.array([np.abs(term.weight).max() / probes**term.order for term in equation.terms])
    strengths = sizes * coefficients * np.maximum.accumulate(kernels, axis=1)
    for strength in strengths:
        flips = np.diff(strengths > math.e * strength)  # No round factor, so that like terms never tie.
        lengths += [probes[row.argmax()] for row in flips if row.any()]
    for term in equation.terms:
        for tail in (term.law.lower, term.law.upper) if term.law else ():
            lengths += [tail.scale, tail.bulk] if tail else []
    start = equation.domain[0]
    lengths += [condition.at - start for condition in equation.conditions if condition.at > start]
    return float(min(lengths, default=1.0)), float(max(lengths, default=1.0))


def profiles(equation: Equation, distances: Array) -> list[Array]:
    """The size of the forcing, then of each term's coefficient and of its kernel's integral."""
    points = placed(equation, distances)
    found = [np.abs(equation.sample_forcing(points)).max(axis=0)]
    for term in equation.terms:
        found += [np.abs(term.coefficient(points)), _kernel_profile(equation, term, distances)]
    return found


def placed(equation: Equation, distances: Array) -> Array:
    """The points at these distances from the left end, and never on it, where data may be singular."""
    start = equation.domain[0]
    return np.maximum(start + distances, np.nextafter(start, math.inf))


def _kernel_profile(equation: Equation, term: Term, distances: Array) -> Array:
    if term.kernel is None:
        return np.ones(len(distances))
    if term.kind == "convolution":
        return distances * np.abs(term.sample_kernel(distances))
    far, near = placed(equation, distances), placed(equation, distances / 8)
    term.sample_kernel(far, far)  # Overflow shows first on the diagonal.
    sizes = np.abs(term.sample_kernel(far, near))
    return distances * (sizes + np.abs(term.sample_kernel(near, far)) if term.kind == "fredholm" else sizes)
