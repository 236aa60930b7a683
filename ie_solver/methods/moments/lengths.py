"""The lengths in an equation on a half-line, found without assuming a unit."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ie_solver.analysis.structure import Structure
from ie_solver.analysis.truncation import find_balance
from ie_solver.arrays import Array
from ie_solver.equation import LEFT, Equation
from ie_solver.errors import EquationError
from ie_solver.operators import Term

SAMPLE_DISTANCES = 2.0 ** np.arange(-80, 81)  # Each octave from 1e-24 to 1e24.
DOMINANCE = math.e  # One term dominates another that is smaller by this factor. It is not round, so that none tie.


class DataSizes(NamedTuple):
    """The sizes of an equation's data at some distances from the left end.

    Attributes
    ----------
    forcing : ndarray, [distance]
        The largest of the components.
    coefficients : ndarray, [term, distance]
        Each term's coefficient.
    kernels : ndarray, [term, distance]
        Roughly each kernel's integral over the octave, or 1 for a term without a kernel.
    """

    forcing: Array
    coefficients: Array
    kernels: Array


def small_loading_scale(structure: Structure) -> float | None:
    """Half the variance rate over the net drift, which is A₁/(θA₂) in Bublik (2014, chapter 4).

    None unless the operator is a generator that has both. None also if the result is shorter than a mean downward
    jump: the loading is then large, and this scale too short.
    """
    balance = find_balance(structure)
    if balance is None:
        return None
    mean_jumps = [term.law.lower.mean for term in structure.jumps if term.law and term.law.lower]
    if max(mean_jumps, default=0.0) < balance.length < math.inf:
        return balance.length
    return None


def find_data_range(equation: Equation) -> float:
    """How far from the left end the data can be evaluated. A formula may overflow where its value is harmless."""

    def fails_within(count: int) -> bool:
        try:
            sample_data(equation, SAMPLE_DISTANCES[:count])
        except EquationError:
            return True
        return False

    if not fails_within(len(SAMPLE_DISTANCES)):
        return float(SAMPLE_DISTANCES[-1])
    first_failure = bisect_left(range(1, len(SAMPLE_DISTANCES)), True, key=fails_within)
    return float(SAMPLE_DISTANCES[max(0, first_failure - 1)])


def find_lengths(equation: Equation, data_range: float) -> tuple[float, float]:
    """The shortest and the longest length in an equation, or 1 for both if it has none.

    Lengths come from changes in the data within `data_range`, from terms that overtake others, from the jumps, and
    from the points of the conditions.
    """
    distances = SAMPLE_DISTANCES[data_range >= SAMPLE_DISTANCES]
    data = sample_data(equation, distances)
    lengths = _lengths_of_changes(data, distances) + _crossover_lengths(equation, data, distances)

    laws = [term.law for term in equation.terms if term.law]
    for tail in (tail for law in laws for tail in (law.lower, law.upper) if tail):
        lengths += [tail.scale, tail.bulk]
    start = equation.domain[LEFT]
    lengths += [condition.at - start for condition in equation.conditions if condition.at > start]
    return float(min(lengths, default=1.0)), float(max(lengths, default=1.0))


def sample_data(equation: Equation, distances: Array) -> DataSizes:
    """Evaluate all the data at these distances. Raises an EquationError that names a function which fails there."""
    points = points_at(equation, distances)
    forcing = np.abs(equation.sample_forcing(points)).max(axis=0)
    coefficients = []
    kernels = []
    for term in equation.terms:
        coefficients.append(np.abs(term.coefficient(points)))
        kernels.append(_kernel_sizes(equation, term, distances))
    return DataSizes(forcing, np.array(coefficients), np.array(kernels))


def points_at(equation: Equation, distances: Array) -> Array:
    """The points at these distances from the left end, but never on it, where the data may be singular."""
    start = equation.domain[LEFT]
    return np.maximum(start + distances, np.nextafter(start, math.inf))


def _lengths_of_changes(data: DataSizes, distances: Array) -> list[float]:
    """For each function, the first octave over which it changes by half of its largest change."""
    changes = np.abs(np.diff([data.forcing, data.forcing * distances, *data.coefficients, *data.kernels]))
    if changes.size == 0:
        return []
    is_large = changes >= changes.max(axis=1)[:, None] / 2
    # A constant or a power has its largest change at an end of the samples, and has no length.
    return [distances[first] for first in is_large.argmax(axis=1) if 2 < first < len(distances) - 4]


def _crossover_lengths(equation: Equation, data: DataSizes, distances: Array) -> list[float]:
    """For each pair of terms, the first length at which one begins or ceases to dominate the other."""
    # On a function that varies over the length y, a derivative of order r has the size y^(−r).
    weights = np.array([np.abs(term.weight).max() / distances**term.order for term in equation.terms])
    term_sizes = weights * data.coefficients * np.maximum.accumulate(data.kernels, axis=1)
    lengths = []
    for sizes in term_sizes:
        crossings = np.diff(term_sizes > DOMINANCE * sizes)  # [other term, octave]
        lengths += [distances[row.argmax()] for row in crossings if row.any()]
    return lengths


def _kernel_sizes(equation: Equation, term: Term, distances: Array) -> Array:
    if term.kernel is None:
        return np.ones(len(distances))
    if term.kind == "convolution":
        return distances * np.abs(term.sample_kernel(distances))
    far = points_at(equation, distances)
    near = points_at(equation, distances / 8)
    term.sample_kernel(far, far)  # Only to raise: an overflow shows first on the diagonal.
    sizes = np.abs(term.sample_kernel(far, near))
    if term.kind == "fredholm":
        sizes = sizes + np.abs(term.sample_kernel(near, far))
    return distances * sizes
