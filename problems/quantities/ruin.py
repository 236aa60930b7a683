"""The ruin probability: ever, or by a horizon, and with a deficit beyond a level."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.keys import NonNegative, PositiveOrInfinite
from problems.quantities.penalties import deficit_beyond
from problems.quantities.process import Process
from problems.quantities.quantity import (
    INVERSION_FLOOR,
    PROBABILITY_FLOOR,
    Answer,
    Options,
    Points,
    Posed,
    Quantity,
    Request,
)
from problems.quantities.solving import at_ruin, constant, first_passage

DEFAULT_FALL = 1e-3  # The default capitals reach to where the probability has fallen by this much.
DEFAULT_OCTAVES = 20


class HorizonOptions(Options):
    horizon: PositiveOrInfinite | None = None

    @property
    def finite_horizon(self) -> float | None:
        return self.horizon if self.horizon is not None and self.horizon < math.inf else None


class RuinOptions(HorizonOptions):
    deficit: NonNegative | None = None


def pose_ruin(process: Process, options: HorizonOptions | None) -> Posed:
    """Gψ = 0 with ψ = 1 below zero; by a horizon, ∂ψ/∂t = Gψ from ψ = 0."""
    if _is_known(process, options):
        raise InputError(f"There is no equation to solve. {process.regime.notes[0]}")
    deficit = getattr(options, "deficit", None)
    equation = first_passage(process) if deficit is None else deficit_beyond(process, deficit)
    return equation, options.finite_horizon if options else None


def _is_known(process: Process, options: HorizonOptions | None) -> bool:
    is_plain = not (options and options.finite_horizon) and getattr(options, "deficit", None) is None
    return process.dynamics.is_safe or (is_plain and process.regime.is_certain)


def ruin(process: Process, request: Request, options: HorizonOptions | None = None) -> Answer:
    if _is_known(process, options):
        known = constant(process, request, float(process.regime.is_certain), *process.regime.notes)
        return replace(known, errors=process.regime.slack * (1 + request.at / process.dynamics.length) * known.values)
    equation, horizon = pose_ruin(process, options)
    floor = request.floor(INVERSION_FLOOR if horizon else PROBABILITY_FLOOR)
    found = at_ruin(process, equation, request, floor, horizon)
    return as_probability(found if horizon else replace(found, notes=process.regime.notes))


def as_probability(found: Answer) -> Answer:
    return replace(found, values=found.values.clip(0, 1) + 0.0, errors=found.errors.clip(max=1))


def default_capitals(process: Process, options: Any) -> Array:
    """Round numbers from 0, over which the ruin probability falls to a thousandth."""
    probes = process.dynamics.length * np.append(0, 2.0 ** (np.arange(2 * DEFAULT_OCTAVES) / 2))
    rough = Request(probes, tol=1e-2, atol=1e-6)
    # A discount stands in for a horizon, and costs less.
    discount = 1 / (getattr(options, "horizon", None) or math.inf) or getattr(options, "discount", 0)
    if discount and not process.dynamics.is_safe:
        values = at_ruin(process, first_passage(process, discount), rough, 1e-6).values[0]
    else:
        values = ruin(process, rough).values[0]
    if values[-1] == values[0]:
        return round_range(10 * process.dynamics.length)
    return round_range(probes[max(1, np.argmax(values <= max(DEFAULT_FALL * values[0], values[-1])))])


def round_range(end: float) -> Array:
    """Eleven round numbers from 0 to `end` or a little beyond."""
    power = int(np.floor(np.log10(end / 10)))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power >= end / 10 * (1 - 1e-9))
    return np.array([float(f"{step * index}e{power}") for index in range(11)])


CAPITALS = Points("capital", default_capitals)
RUIN = Quantity("ruin", "the probability of ruin", ruin, CAPITALS, RuinOptions, pose_ruin)
