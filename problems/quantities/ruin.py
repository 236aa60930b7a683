"""The ruin probability."""

from dataclasses import replace

import numpy as np

from ie_solver.arrays import Array
from problems.quantities.process import Process
from problems.quantities.quantity import PROBABILITY_FLOOR, Answer, Options, Points, Quantity, Request
from problems.quantities.solving import answer, constant, first_passage, solve

DEFAULT_FALL = 1e-3  # The default capitals reach to where the probability has fallen by this much.
DEFAULT_OCTAVES = 20


def ultimate_ruin(process: Process, request: Request) -> Answer:
    """Gψ = 0, with ψ = 1 below zero."""
    regime, floor = process.regime, request.floor(PROBABILITY_FLOOR)
    if regime.impossible or regime.is_certain:
        known = constant(process, request, float(regime.is_certain), *regime.notes)
        return replace(known, errors=known.errors + regime.slack * (1 + request.at / process.dynamics.length))
    found = answer(solve(first_passage(process), request, floor), process.start.rows, request.at, floor)
    return as_probability(replace(found, notes=regime.notes))


def ruin(process: Process, request: Request, options: Options) -> Answer:
    return ultimate_ruin(process, request)


def as_probability(found: Answer) -> Answer:
    return replace(found, values=found.values.clip(0, 1) + 0.0, errors=found.errors.clip(max=1))


def default_capitals(process: Process, options: Options) -> Array:
    """Round numbers from 0, over which the ruin probability falls to a thousandth."""
    probes = process.dynamics.length * np.append(0, 2.0 ** (np.arange(2 * DEFAULT_OCTAVES) / 2))
    values = ultimate_ruin(process, Request(probes, tol=1e-2, atol=1e-6)).values[0]
    if values[-1] == values[0]:
        return round_range(10 * process.dynamics.length)
    return round_range(probes[max(1, np.argmax(values <= max(DEFAULT_FALL * values[0], values[-1])))])


def round_range(end: float) -> Array:
    """Eleven round numbers from 0 to `end` or a little beyond."""
    power = int(np.floor(np.log10(end / 10)))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power >= end / 10 * (1 - 1e-9))
    return np.array([float(f"{step * index}e{power}") for index in range(11)])


CAPITALS = Points("capital", default_capitals)
RUIN = Quantity("ruin", "the probability of ruin", ruin, CAPITALS)
