"""Claims with a Markov-modulated intensity, at a small loading. Bublik (2014), chapter 1.

In the notation of `SmallLoadingLimit`, with λ₀ the mean intensity and a the mean claim, the paper's transform of the
ruin time from state i is C·Bᵢ·E, where

    E = exp(−ru/(1 + θ)),    C = λ₀/(λ₀ + δ + A₂r),    Bᵢ = 1 + a·r·hᵢ + r·(Kr²/(2A₁r − θA₂) − θ)·u/(1 + θ).

The formulas of first order leave out Bᵢ.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.ruin.formulas.closed_forms import register_closed_forms
from problems.ruin.formulas.inputs import Modulation, flow_moments, loading, moment, propagate
from problems.ruin.formulas.inversion import cumulant
from problems.ruin.formulas.small_loading import LimitFormulas, SmallLoadingLimit
from problems.ruin.models import MarkovClaims

MODEL = "markov-claims"


@dataclass(frozen=True)
class MarkovLimit(SmallLoadingLimit):
    """The limit for modulated claims. Without the last two attributes it has the first order only.

    Attributes
    ----------
    mean_claim : float
        a.
    third_cumulant : float, optional
        K = λ₀a₃/6 + a·a₂·V + a³S, a sixth of the claims' third cumulant per unit of time.
    extra_arrivals : ndarray, [row, 1], optional
        h. It, V and S are those of `Modulation`.
    """

    mean_claim: float
    third_cumulant: float | None = None
    extra_arrivals: Array | None = None

    @property
    def renyi_decay(self) -> float:
        """r₀/(1 + θ), the rate at which E decays without a discount."""
        return self.decay / (1 + self.theta)

    def capital_offset(self) -> float:
        """The mean claim (equations 1.119 and 1.120)."""
        return self.mean_claim

    def ruin(self, at: Array) -> Array:
        """exp(−r₀u)/(1 + θ), to second order times 1 + a·r₀·hᵢ + K·r₀²·u/A₁ (equations 1.40 and 1.55)."""
        first_order = np.exp(-self.decay * at) / (1 + self.theta)
        if self.third_cumulant is None or self.extra_arrivals is None:
            return first_order
        state_term = self.mean_claim * self.extra_arrivals
        skewness_term = self.decay * at * self.third_cumulant / self.half_variance
        return first_order * (1 + self.decay * (state_term + skewness_term))

    def renyi(self, at: Array) -> Array:
        """Bᵢ·E/(1 + θ) without a discount (equations 1.116 and 1.117)."""
        return np.exp(-self.renyi_decay * at) / (1 + self.theta) * self._correction(self.decay, at)

    def scaled_transform(self, discount: Array, at: Array) -> Array:
        """C·Bᵢ·E (equations 1.106 and 1.111), divided by E without a discount."""
        intensity = self.expected_claims / self.mean_claim
        added_decay = self.added_decay(discount)
        rate = self.decay + added_decay
        from_zero = intensity / (intensity + discount + self.expected_claims * rate)
        return from_zero * np.exp(-added_decay * at / (1 + self.theta)) * self._correction(rate, at)

    def transform_cumulant(self, at: Array, order: int) -> Estimate:
        """The mean (order 1) or the variance (order 2) of the ruin time that follows from the transform."""
        # The distances from δ = 0 to the branch point of r, to the pole of C, and to where E would outgrow the
        # coefficients that are sought.
        to_branch_point = self.drift * self.decay / 4
        to_pole = self.expected_claims / self.mean_claim
        to_growth = self.drift / at
        radius = np.minimum(min(to_branch_point, to_pole), to_growth)
        return cumulant(self.scaled_transform, at, radius, order)

    def _correction(self, rate: float | Array, at: Array) -> float | Array:
        """Bᵢ at r = `rate`, in the paper's terms x = −r/θ and W."""
        if self.third_cumulant is None or self.extra_arrivals is None:
            return 1.0
        x = -rate / self.theta
        w = x * (1 + self.third_cumulant * x * x / (2 * self.half_variance * x + self.expected_claims))
        return 1 + self.mean_claim * rate * self.extra_arrivals + w * self.theta**2 * at / (1 + self.theta)


def _inputs(model: MarkovClaims, order: int) -> dict[str, Estimate]:
    """The attributes of the `MarkovLimit` of this order."""
    theta = loading(model)
    mean_claim = moment(model.claim_size, 1)
    expected_claims, half_variance = flow_moments(model.claims, model.claim_size, "claims")
    inputs = {
        "theta": theta,
        "half_variance": half_variance,
        "expected_claims": expected_claims,
        "mean_claim": mean_claim,
    }
    if order == 1:
        return inputs
    modulation = Modulation(model.claims)
    intensity = model.claims.mean_intensity
    third_cumulant = propagate(
        lambda a, a2, a3, v, s: intensity * a3 / 6 + a * a2 * v + a**3 * s,
        a=mean_claim,
        a2=moment(model.claim_size, 2),
        a3=moment(model.claim_size, 3),
        v=modulation.variance,
        s=modulation.skewness,
    )
    return inputs | {"third_cumulant": third_cumulant, "extra_arrivals": modulation.extra_arrivals}


def _register(order: int) -> None:
    """Register the formulas of first or of second order."""
    formulas = LimitFormulas(MODEL, MarkovLimit, partial(_inputs, order=order))
    suffix = "" if order == 1 else "-2"
    ordinal = "first" if order == 1 else "second"

    limit_summary = f"the limit as the loading tends to 0, to {ordinal} order"
    formulas.register(f"small-loading{suffix}", limit_summary, MarkovLimit.ruin)
    renyi_summary = f"small-loading{suffix}, with the capital divided by 1 + loading"
    formulas.register(f"renyi{suffix}", renyi_summary, MarkovLimit.renyi)

    name = f"small-loading-transform{suffix}"
    summary = f"the limit of the ruin time's transform, to {ordinal} order"
    formulas.register_transform(name, summary, MarkovLimit.scaled_transform, lambda limit: limit.renyi_decay)
    formulas.register(name, summary, partial(MarkovLimit.transform_cumulant, order=1), "ruin-time-mean")
    formulas.register(name, summary, partial(MarkovLimit.transform_cumulant, order=2), "ruin-time-variance")
    if order == 1:
        formulas.register_brownian_time(limit_summary)


_register(order=1)
_register(order=2)
register_closed_forms(MODEL)
