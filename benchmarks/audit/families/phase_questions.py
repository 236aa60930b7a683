"""Every quantity of ruin, for the models with phase-type sizes."""

import math
from decimal import Decimal

import numpy as np

from benchmarks.audit.case import INVERSION_ATOL, PROBABILITY_ATOL, Case, Draw
from benchmarks.audit.families import phase_models
from benchmarks.audit.oracles.digits import Flow, Matrix, identity, solved
from benchmarks.audit.oracles.inversion import ROOT_ORACLE_ERROR, crossing, stehfest
from benchmarks.audit.oracles.passage import Passage, Surplus, time_moments
from ie_solver.arrays import Array

ROOM, SMALL_ROOM = 6, 2  # Where an answer takes dozens of solves the oracle can afford fewer phases.
DECAY_LENGTHS = 30
REQUIRED_ATOL = 1e-13
INVERSION_ORACLE_ERROR = 1e-14


def _capitals(draw: Draw, passage: Passage) -> list[float]:
    """Where ruin is certain nothing decays, and the capitals stop at a million claims."""
    return draw.capitals(draw.money, min(DECAY_LENGTHS / float(passage.decay), 1e3 * draw.money / abs(draw.loading)))


def _perhaps_losing(draw: Draw) -> None:
    if draw.chance(0.25):
        draw.loading = -draw.spread(1e-4, 0.9)


def ruin(draw: Draw, make: phase_models.Maker) -> Case:
    model = Surplus(make(draw, ROOM))
    passage = Passage(model)
    at = _capitals(draw, passage)
    if draw.chance(0.2):
        return Case(model.keys, "ruin", at, passage(at), {"atol": 0}, atol=0)
    return Case(model.keys, "ruin", at, passage(at))


def transform(draw: Draw, make: phase_models.Maker) -> Case:
    _perhaps_losing(draw)
    model, discount = Surplus(make(draw, ROOM)), draw.rate * draw.spread(1e-8, 100)
    passage = Passage(model, discount)
    at = _capitals(draw, passage)
    return Case(model.keys, "ruin-time-transform", at, passage(at), {"discount": discount})


class Fading:
    """The penalty exp(−deficit/length)."""

    def __init__(self, length: float) -> None:
        self.length = length

    def __call__(self, before: Array, deficit: Array) -> Array:
        return np.exp(-deficit / self.length)

    def __repr__(self) -> str:
        return f"lambda before, deficit: np.exp(-deficit / {self.length!r})"


def penalty(draw: Draw, make: phase_models.Maker) -> Case:
    model, fading = Surplus(make(draw, ROOM)), Fading(draw.money * draw.spread(0.1, 10))
    discount, size = draw.pick(0, draw.rate * draw.spread(1e-4, 10)), model.size
    by_phase = solved(identity(len(size.rates)) / Decimal(fading.length) - size.rates, size.exits)
    passage = Passage(model, discount, by_phase)
    at = _capitals(draw, passage)
    return Case(model.keys, "ruin-time-transform", at, passage(at), {"discount": discount, "penalty": fading})


def _beyond(draw: Draw, model: Surplus) -> tuple[float, Matrix]:
    """A level, and the chance from each phase that the rest of a claim exceeds it."""
    level = float(model.size.mean) * draw.spread(0.01, 10)
    return level, Flow(model.size.rates)(level, model.size.ones)


def deficit(draw: Draw, make: phase_models.Maker) -> Case:
    _perhaps_losing(draw)
    model = Surplus(make(draw, ROOM))
    passage = Passage(model)
    at = _capitals(draw, passage)
    if draw.chance(0.5):
        level, by_phase = _beyond(draw, model)
        return Case(model.keys, "ruin", at, Passage(model, 0, by_phase, 0)(at), {"deficit": level})
    exact = Passage(model, 0, model.size.remaining, 0)(at) / passage(at)
    return Case(model.keys, "deficit-mean", at, exact, atol=PROBABILITY_ATOL * float(model.size.mean))


def moment(draw: Draw, make: phase_models.Maker) -> Case:
    _perhaps_losing(draw)
    model, order = Surplus(make(draw, ROOM - 2)), draw.whole(1, 2)
    at, atol = _capitals(draw, Passage(model)), PROBABILITY_ATOL / float(model.claims.intensity) ** order
    quantity = "ruin-time-mean" if order == 1 else "ruin-time-variance"
    return Case(model.keys, quantity, at, time_moments(model, at, order), atol=atol, oracle_error=atol * 1e-9)


def exponent(draw: Draw, make: phase_models.Maker) -> Case:
    model = Surplus(make(draw, ROOM))
    return Case(model.keys, "adjustment-coefficient", None, [[Passage(model).decay]] * len(model.starts), atol=0)


def required_capital(draw: Draw, make: phase_models.Maker) -> Case:
    model, targets = Surplus(make(draw, ROOM)), [draw.between(0.01, 0.99), draw.spread(1e-12, 0.01)]
    passage, rows = Passage(model), range(len(model.starts))
    length = 1 / float(passage.decay)
    exact = np.array(
        [[crossing(lambda u, row=row: passage([u])[row, 0], target, length) for target in targets] for row in rows]
    )
    atol = REQUIRED_ATOL * float(model.size.mean)
    return Case(model.keys, "required-capital", targets, exact, atol=atol, oracle_error=ROOT_ORACLE_ERROR * exact)


def required_loading(draw: Draw) -> Case:
    make = draw.pick(phase_models.cramer_lundberg, phase_models.markov_claims, phase_models.renewal)
    model = Surplus(make(draw, SMALL_ROOM))
    passage = Passage(model)
    at = [draw.spread(0.01, 10) / float(passage.decay)]
    target = float(passage(at)[0, 0])

    def least(row: int) -> float:
        return crossing(lambda loading: Passage(Surplus(model.keys | {"loading": loading}))(at)[row, 0], target, guess)

    guess = 1.5 * draw.loading
    exact = np.array([[least(row)] for row in range(len(model.starts))])
    return Case(model.keys, "required-loading", at, exact, {"target": target}, REQUIRED_ATOL, ROOT_ORACLE_ERROR * exact)


def any_question(make: phase_models.Maker, draw: Draw) -> Case:
    ask = draw.pick(*[ruin] * 5, *[transform] * 2, *[deficit] * 2, *[moment] * 2, penalty, exponent, required_capital)
    return ask(draw, make)


def horizon(draw: Draw) -> Case:
    """From a hundredth of a claim's wait to 10,000 of them, with capitals that the claims can reach in that time."""
    _perhaps_losing(draw)
    model, claims = Surplus(draw.pick(*phase_models.MAKERS)(draw, SMALL_ROOM)), draw.spread(0.01, 1e4)
    time = claims / float(model.claims.intensity)
    reach = 10 / float(Passage(model, 3 / time).decay)
    # A long decline from far away ends too punctually for the oracle's inversion.
    at = draw.capitals(draw.money, min(reach, 100 * float(model.size.mean) / max(-draw.loading, 1e-9)))
    options, by_phase = {"horizon": time}, None
    if draw.chance(0.3):
        atol, ever = INVERSION_ATOL / time * max(claims, 1), Passage(model)(at)
        oracle_error = atol * INVERSION_ORACLE_ERROR / INVERSION_ATOL
        exact = stehfest(lambda discount: Passage(model, discount)(at) / ever, time, oracle_error)
        return Case(model.keys, "ruin-time-density", at, exact, options, atol, oracle_error)
    if draw.chance(0.2):
        options["deficit"], by_phase = _beyond(draw, model)
    creeping = int(by_phase is None)
    exact = stehfest(lambda rate: Passage(model, rate, by_phase, creeping)(at) / rate, time, INVERSION_ORACLE_ERROR)
    return Case(model.keys, "ruin", at, exact, options, INVERSION_ATOL, INVERSION_ORACLE_ERROR)


def light_tail(draw: Draw) -> Case:
    model = Surplus(phase_models.cramer_lundberg(draw, ROOM))
    passage = Passage(model)
    far = crossing(lambda capital: passage([capital])[0, 0], 1e-100, math.log(1e100) / float(passage.decay))
    at = [*draw.capitals(draw.money, far), far]
    return Case(model.keys, "ruin", at, passage(at), {"atol": 0}, atol=0)
