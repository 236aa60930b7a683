"""The ruin probability: ever, or by a horizon, and with a deficit beyond a level."""

import math
from dataclasses import replace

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
from problems.core.solving import constant_answer, first_passage, solve_first_passage
from problems.errors import InputError
from problems.keys import NonNegative, PositiveOrInfinite
from problems.ruin.quantities.penalties import deficit_beyond

# The default capitals reach to where the probability has fallen to this share of its value at 0.
DEFAULT_FALL = 1e-3
DEFAULT_OCTAVES = 20  # That capital is looked for up to so many octaves above a typical claim,
ROUGH_TOL = 1e-2  # by a solve to these tolerances.
ROUGH_ATOL = 1e-6


class HorizonOptions(Options):
    """Only ruin up to the time `horizon` counts."""

    horizon: PositiveOrInfinite | None = None

    @property
    def finite_horizon(self) -> float | None:
        """The horizon, or None if it is infinite or not given."""
        return None if self.horizon == math.inf else self.horizon


class RuinOptions(HorizonOptions):
    """Only ruin with a deficit above `deficit` counts."""

    deficit: NonNegative | None = None


def pose_ruin(process: Process, options: HorizonOptions | None) -> Posed:
    """The equation G ψ = 0 with ψ = 1 below 0, and the horizon. By a horizon it is ∂ψ/∂t = G ψ from ψ = 0.

    Raises
    ------
    InputError
        If the probability is known without an equation.
    """
    if _is_known(process, options):
        raise InputError(f"There is no equation to solve. {process.regime.notes[0]}")
    deficit = getattr(options, "deficit", None)
    equation = first_passage(process) if deficit is None else deficit_beyond(process, deficit)
    return equation, _finite_horizon(options)


def ruin(process: Process, request: Request, options: HorizonOptions | None = None) -> Answer:
    """The ruin probability ψ at the request's capitals. Without options, that of ruin at any time."""
    if _is_known(process, options):
        regime = process.regime
        known = constant_answer(process, request, 1.0 if regime.is_certain else 0.0, *regime.notes)
        # A loading θ that rounding hides would give a chance of survival of about θ·(1 + u/claim).
        errors = regime.slack * (1 + request.at / process.dynamics.length) * known.values
        return replace(known, errors=errors)

    equation, horizon = pose_ruin(process, options)
    atol = request.atol_or(_default_atol(process, options))
    answer = solve_first_passage(process, equation, request, atol, horizon)
    if horizon is None:
        answer = replace(answer, notes=process.regime.notes)
    return as_probability(answer)


def _finite_horizon(options: HorizonOptions | None) -> float | None:
    return None if options is None else options.finite_horizon


def _is_known(process: Process, options: HorizonOptions | None) -> bool:
    """Whether the long-run drift alone shows that the probability is 0 or 1."""
    if process.dynamics.is_safe:
        return True
    counts_every_ruin = _finite_horizon(options) is None and getattr(options, "deficit", None) is None
    return counts_every_ruin and process.regime.is_certain


def _default_atol(process: Process, options: HorizonOptions | None) -> float:
    return PROBABILITY_ATOL if _finite_horizon(options) is None else INVERSION_ATOL


def default_capitals(process: Process, options: Options) -> Array:
    """Round numbers from 0, over which the ruin probability falls to a thousandth."""
    length = process.dynamics.length
    probes = length * np.append(0, 2.0 ** (np.arange(2 * DEFAULT_OCTAVES) / 2))
    request = Request(probes, tol=ROUGH_TOL, atol=ROUGH_ATOL)

    # A discount stands in for a horizon, and costs less.
    horizon = getattr(options, "horizon", None) or math.inf
    discount = 1 / horizon if horizon < math.inf else getattr(options, "discount", 0)
    if discount and not process.dynamics.is_safe:
        answer = solve_first_passage(process, first_passage(process, discount), request, ROUGH_ATOL)
    else:
        answer = ruin(process, request)

    values = answer.values[0]
    if values[-1] == values[0]:
        return round_range(10 * length)
    has_fallen = values <= max(DEFAULT_FALL * values[0], values[-1])
    return round_range(probes[max(1, np.argmax(has_fallen))])


CAPITALS = Points("capital", default_capitals)
RUIN = Quantity("ruin", "the probability of ruin", ruin, CAPITALS, RuinOptions, pose_ruin, _default_atol)
