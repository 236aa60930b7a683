"""The quantities of a portfolio of policies. The first is the default."""

import math

import numpy as np

from problems.core.quantity import Answer, Options, Quantity, Request
from problems.distributions.standard import standard
from problems.errors import BadKey
from problems.policies.quantities.counts import COUNT_PROBABILITY
from problems.policies.quantities.moments import CONDITIONAL_MEAN, GAIN_CUMULANT, GAIN_MEAN, GAIN_VARIANCE
from problems.policies.quantities.portfolio import Portfolio
from problems.policies.quantities.ruin import RUIN
from problems.policies.quantities.tails import GAIN_TAIL, TERMINAL_RUIN


def sub_gaussian_standard(model: Portfolio, request: Request, options: Options) -> Answer:
    value, error = standard(model.claim_size)
    if value == math.inf:
        raise BadKey("claim_size", "has no sub-Gaussian standard, since its tail is heavier than any normal law's.")
    return Answer(np.array([[value]]), np.array([[error]]), request.atol_or(0.0))


STANDARD = Quantity("sub-gaussian-standard", "the sub-Gaussian standard τ of a claim", sub_gaussian_standard)
POLICY_QUANTITIES = (
    TERMINAL_RUIN,
    GAIN_TAIL,
    GAIN_CUMULANT,
    GAIN_MEAN,
    GAIN_VARIANCE,
    RUIN,
    COUNT_PROBABILITY,
    CONDITIONAL_MEAN,
    STANDARD,
)
