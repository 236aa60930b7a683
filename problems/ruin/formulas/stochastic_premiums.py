"""Random premiums and claims, at a small loading. Bublik (2014), chapter 2.

The notation is that of `SmallLoadingLimit`. Premiums Y come at the mean intensity λ₀, and claims at μ₀.
"""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.distributions.transforms import transform
from problems.ruin.formulas.closed_forms import exponential_claims, register_exact
from problems.ruin.formulas.inputs import exponential_mean, flow_moments, is_poisson, loading_of_flows
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.formulas.small_loading import LimitFormulas, SmallLoadingLimit
from problems.ruin.models import StochasticPremiums
from problems.ruin.quantities.exponents import require_uncertain_ruin

MODEL = "stochastic-premiums"


@dataclass(frozen=True)
class PremiumLimit(SmallLoadingLimit):
    """The limit for random premiums. It is the same in every state."""

    def capital_offset(self) -> float:
        """λ₀·E Y/μ₀, the premiums that come in for each claim (equations 2.81 and 2.82)."""
        return (1 + self.theta) * self.expected_claims / self.model.claims.mean_intensity

    def ruin(self, at: Array) -> Array:
        """The transform without a discount (equation 2.44)."""
        return self.scaled_transform(np.zeros(1), at) * np.exp(-self.decay * at)

    def scaled_transform(self, discount: Array, at: Array) -> Array:
        """μ₀·exp(−ru)/(λ₀ + μ₀ + δ − λ₀·E exp(−rY)) of equation 2.79, times exp(r₀u)."""
        premium_transform = transform(self.model.premium_size)
        added_decay = self.added_decay(discount)
        rates = self.decay + added_decay
        mgf_minus_one = np.reshape([premium_transform(-rate).mgf_minus_one for rate in rates.ravel()], rates.shape)
        claim_intensity = self.model.claims.mean_intensity
        premium_intensity = self.model.premiums.mean_intensity
        denominator = claim_intensity + discount - premium_intensity * mgf_minus_one
        return claim_intensity * np.exp(-added_decay * at) / denominator


def _inputs(model: StochasticPremiums) -> dict[str, Estimate]:
    """The attributes of the `PremiumLimit` (equations 2.11, 2.21 and 2.22)."""
    require_uncertain_ruin(model)
    expected_premiums, of_premiums = flow_moments(model.premiums, model.premium_size, "premiums")
    expected_claims, of_claims = flow_moments(model.claims, model.claim_size, "claims")
    return {
        "theta": loading_of_flows(expected_premiums, expected_claims),
        "half_variance": Estimate(of_premiums.value + of_claims.value, of_premiums.error + of_claims.error),
        "expected_claims": expected_claims,
    }


def _closed_form(model: StochasticPremiums, at: Array, discount: float = 0.0) -> Estimate:
    if is_poisson(model.claims) and is_poisson(model.premiums) and exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    return phase_type_ruin(model, at, discount, "phase-type claims and premiums, or exponential claims and one state")


def _register_limits() -> None:
    formulas = LimitFormulas(MODEL, PremiumLimit, _inputs)
    summary = "the limit as the loading tends to 0"
    formulas.register_transform("small-loading", summary, PremiumLimit.scaled_transform, lambda limit: limit.decay)
    formulas.register_brownian_time(summary)


_register_limits()
register_exact(MODEL, "exact, for phase-type sizes, or exponential claims and one state", _closed_form)
