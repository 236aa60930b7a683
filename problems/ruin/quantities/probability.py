"""The ruin probability: ever, or by a horizon, and with a deficit beyond a level."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Process
from problems.core.quantity import (
    INVERSION_ATOL,
    PROBABILITY_ATOL,
    Answer,
    Options,
    Points,
    Posed,
    Quantity,
    Request,
    as_probability,
    round_range,
)
from problems.core.solving import at_ruin, constant, first_passage
from problems.errors import InputError
from problems.keys import NonNegative, PositiveOrInfinite
from problems.ruin.quantities.penalties import deficit_beyond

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
    floor = request.atol_or(INVERSION_ATOL if horizon else PROBABILITY_ATOL)
    found = at_ruin(process, equation, request, floor, horizon)
    return as_probability(found if horizon else replace(found, notes=process.regime.notes))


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


CAPITALS = Points("capital", default_capitals)
RUIN = Quantity("ruin", "the probability of ruin", ruin, CAPITALS, RuinOptions, pose_ruin)
