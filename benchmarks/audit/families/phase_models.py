"""Random models with phase-type sizes and constant rates. `room` bounds the phases of the claims in all states."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.audit.case import Draw
from benchmarks.audit.oracles.phases import Arrivals, Keys, Phases, expected_flow

Maker = Callable[[Draw, int], Keys]


def _claims(draw: Draw, room: int, states: int = 1) -> Keys:
    return draw.chain("claim", states) | {"claim_size": draw.phase_type(draw.money, max(1, room // states))}


def _waits(draw: Draw, room: int) -> Keys:
    wait = draw.phase_type(1 / draw.rate, min(room, 4))
    return {"wait_time": wait, "claim_size": draw.phase_type(draw.money, room // 2)}


def premium(draw: Draw, keys: Keys) -> Keys:
    """The drawn loading, given as it is or as a rate."""
    rate = (1 + draw.loading) * float(expected_flow(keys, "claim"))
    return keys | draw.pick({"loading": draw.loading}, {"premium_rate": rate})


def _diffusion(draw: Draw, keys: Keys) -> Keys:
    return keys | {"diffusion": math.sqrt(draw.rate) * draw.money * draw.spread(1e-3, 10)} if draw.chance(0.3) else keys


def _random_premiums(draw: Draw, states: int, income: float) -> Keys:
    """From a thousandth of a claim to ten claims each."""
    keys = draw.chain("premium", states) | {"premium_size": draw.phase_type(draw.money * draw.spread(1e-3, 10), 2)}
    factor = income / float(expected_flow(keys, "premium"))
    return keys | {"premium_intensity": np.multiply(keys["premium_intensity"], factor).tolist()}


def _funds(draw: Draw, keys: Keys) -> tuple[Keys, float]:
    """The keys with a fund for each claim, and the income that the loading still asks for."""
    mean = (1 + draw.loading) * float(Phases.of(keys["claim_size"]).mean)
    shape, share = draw.whole(1, 2), draw.pick(draw.spread(1e-3, 0.5), draw.between(0.5, 0.99))
    fund = {"dist": "gamma", "shape": shape, "scale": share * mean / shape}
    return keys | {"fund_size": fund}, (1 - share) * mean * float(Arrivals.of(keys, "claim").intensity)


def cramer_lundberg(draw: Draw, room: int) -> Keys:
    return {"model": "cramer-lundberg"} | _diffusion(draw, premium(draw, _claims(draw, room)))


def markov_claims(draw: Draw, room: int) -> Keys:
    return {"model": "markov-claims"} | premium(draw, _claims(draw, room, draw.whole(2, min(room, 4))))


def renewal(draw: Draw, room: int) -> Keys:
    return {"model": "renewal"} | premium(draw, _waits(draw, room))


def stochastic_premiums(draw: Draw, room: int) -> Keys:
    states = draw.whole(1, 2)
    keys = _claims(draw, room // states, draw.whole(1, min(2, room // states)))
    income = (1 + draw.loading) * float(expected_flow(keys, "claim"))
    return {"model": "stochastic-premiums"} | keys | _random_premiums(draw, states, income)


def additional_funds(draw: Draw, room: int) -> Keys:
    keys, income = _funds(draw, _claims(draw, room))
    return {"model": "additional-funds", "premium_rate": income} | keys


def surplus(draw: Draw, room: int) -> Keys:
    keys = _waits(draw, 2 + room // 4) if draw.chance(0.3) else _claims(draw, room // 2, draw.whole(1, 2))
    income = (1 + draw.loading) * float(expected_flow(keys, "claim"))
    if draw.chance(0.4):
        keys, income = _funds(draw, keys)
    if draw.chance(0.5):
        share = draw.between(0.01, 0.99)
        keys, income = (
            keys | _random_premiums(draw, draw.whole(1, 1 + (room > 4)), share * income),
            income * (1 - share),
        )
    return {"model": "surplus", "premium_rate": income} | _diffusion(draw, keys)


MAKERS = (cramer_lundberg, markov_claims, renewal, stochastic_premiums, additional_funds, surplus)
