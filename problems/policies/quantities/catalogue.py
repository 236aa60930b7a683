"""The quantities of a portfolio of policies. The first is the default."""

import math

import numpy as np

from problems.core.quantity import Answer, Options, Quantity, Request
from problems.distributions.sub_gaussian import sub_gaussian_standard
from problems.errors import BadKey
from problems.policies.quantities.conditional import CONDITIONAL_MEAN
from problems.policies.quantities.counts import COUNT_PROBABILITY
from problems.policies.quantities.moments import GAIN_CUMULANT, GAIN_MEAN, GAIN_VARIANCE
from problems.policies.quantities.portfolio import Portfolio
from problems.policies.quantities.ruin import RUIN
from problems.policies.quantities.tails import GAIN_TAIL, TERMINAL_RUIN


def claim_standard(model: Portfolio, request: Request, options: Options) -> Answer:
    """τ(Y), the sub-Gaussian standard of a claim. Sayenko and Yamnenko (2013), equation 4."""
    value, error = sub_gaussian_standard(model.claim_size)
    if value == math.inf:
        raise BadKey("claim_size", "has no sub-Gaussian standard, since its tail is heavier than any normal law's.")
    return Answer(np.array([[value]]), np.array([[error]]), request.atol_or(0.0))


STANDARD = Quantity("sub-gaussian-standard", "the sub-Gaussian standard τ of a claim", claim_standard)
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
