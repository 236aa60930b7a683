"""Random premiums and claims, at a small loading. Bublik (2014), chapter 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.distributions.transforms import transform
from problems.ruin.formulas.closed_forms import exponential_claims, offer_exact
from problems.ruin.formulas.inputs import exponential_mean, flow_moments, is_poisson, margin
from problems.ruin.formulas.phase_type import phase_type_ruin
from problems.ruin.formulas.small_loading import Chapter, Limit
from problems.ruin.quantities.exponents import require_uncertain_ruin

MODEL = "stochastic-premiums"


@dataclass(frozen=True)
class PremiumLimit(Limit):
    def head_start(self) -> float:
        return (1 + self.theta) * self.outgo / self.model.claims.mean_intensity

    def ruin(self, at: Array) -> Array:
        """Equation 2.44."""
        return self.transform(np.zeros(1), at) * np.exp(-self.decay * at)

    def transform(self, discount: Array, at: Array) -> Array:
        """Equation 2.79, times exp(decay·u)."""
        premium, added = transform(self.model.premium_size), self.added_decay(discount)
        excess = np.reshape([premium(-rate).excess for rate in (self.decay + added).ravel()], added.shape)
        claims, premiums = self.model.claims.mean_intensity, self.model.premiums.mean_intensity
        return claims * np.exp(-added * at) / (claims + discount - premiums * excess)


def _inputs(model: Any) -> dict[str, Estimate]:
    require_uncertain_ruin(model)
    income, gains = flow_moments(model.premiums, model.premium_size, "premiums")
    outgo, losses = flow_moments(model.claims, model.claim_size, "claims")
    spread = Estimate(gains.value + losses.value, gains.error + losses.error)
    return {"theta": margin(income, outgo), "spread": spread, "outgo": outgo}


def _closed_form(model: Any, at: Array, discount: float = 0.0) -> Estimate:
    if is_poisson(model.claims) and is_poisson(model.premiums) and exponential_mean(model.claim_size):
        return exponential_claims(model, at, discount)
    return phase_type_ruin(model, at, discount, "phase-type claims and premiums, or exponential claims and one state")


_CHAPTER, _SUMMARY = Chapter(MODEL, PremiumLimit, _inputs), "the limit as the loading tends to 0"
_CHAPTER.offer_transform("small-loading", _SUMMARY, PremiumLimit.transform, lambda limit: limit.decay)
_CHAPTER.offer_brownian_time(_SUMMARY)
offer_exact(MODEL, "exact, for phase-type sizes, or exponential claims and one state", _closed_form)
