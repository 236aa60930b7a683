"""Claims with a Markov-modulated intensity, at a small loading. Bublik (2014), chapter 1."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.estimate import Estimate
from problems.ruin.formulas.closed_forms import offer_closed_forms
from problems.ruin.formulas.inputs import Modulation, flow_moments, loading, moment, propagate
from problems.ruin.formulas.small_loading import Chapter, Limit
from problems.ruin.formulas.transforms import cumulant

MODEL = "markov-claims"


@dataclass(frozen=True)
class MarkovLimit(Limit):
    """`skew` is K and `lead` is h by row. Without them a formula has the first order only."""

    mean: float
    skew: float | None = None
    lead: Any = None

    @property
    def slowed_decay(self) -> float:
        return self.decay / (1 + self.theta)

    def head_start(self) -> float:
        return self.mean

    def ruin(self, at: Array) -> Array:
        """Equations 1.40 and 1.55."""
        first = np.exp(-self.decay * at) / (1 + self.theta)
        if self.skew is None:
            return first
        return first * (1 + self.decay * (self.mean * self.lead + self.decay * at * self.skew / self.spread))

    def renyi(self, at: Array) -> Array:
        """Equations 1.116 and 1.117."""
        return np.exp(-self.slowed_decay * at) / (1 + self.theta) * self._correction(self.decay, at)

    def transform(self, discount: Array, at: Array) -> Array:
        """C·B·E of equations 1.106 and 1.111, divided by E at the discount 0."""
        intensity, added = self.outgo / self.mean, self.added_decay(discount)
        start = intensity / (intensity + discount + self.outgo * (self.decay + added))
        return start * np.exp(-added * at / (1 + self.theta)) * self._correction(self.decay + added, at)

    def time_cumulant(self, at: Array, order: int) -> Estimate:
        # The nearest of the branch point, the pole of C, and where E would outgrow the terms that are sought.
        radius = np.minimum(min(self.drift * self.decay / 4, self.outgo / self.mean), self.drift / at)
        return cumulant(self.transform, at, radius, order)

    def _correction(self, rate: Any, at: Array) -> Any:
        """B, where the paper's x is −rate/θ."""
        if self.skew is None:
            return 1.0
        x = -rate / self.theta
        bend = x * (1 + self.skew * x * x / (2 * self.spread * x + self.outgo))
        return 1 + self.mean * rate * self.lead + bend * self.theta**2 * at / (1 + self.theta)


def _inputs(model: Any, order: int) -> dict[str, Estimate]:
    theta, a = loading(model), moment(model.claim_size, 1)
    outgo, spread = flow_moments(model.claims, model.claim_size, "claims")
    inputs = {"theta": theta, "spread": spread, "outgo": outgo, "mean": a}
    if order == 1:
        return inputs
    chain, intensity = Modulation(model.claims), model.claims.mean_intensity
    skew = propagate(
        lambda a, a2, a3, v, s: intensity * a3 / 6 + a * a2 * v + a**3 * s,
        a=a,
        a2=moment(model.claim_size, 2),
        a3=moment(model.claim_size, 3),
        v=chain.variance,
        s=chain.skewness,
    )
    return inputs | {"skew": skew, "lead": chain.lead}


def _offer(order: int) -> None:
    chapter = Chapter(MODEL, MarkovLimit, partial(_inputs, order=order))
    suffix, terms = ("", "first") if order == 1 else ("-2", "second")
    plain = f"the limit as the loading tends to 0, to {terms} order"
    chapter.offer(f"small-loading{suffix}", plain, MarkovLimit.ruin)
    chapter.offer(
        f"renyi{suffix}", f"small-loading{suffix}, with the capital divided by 1 + loading", MarkovLimit.renyi
    )
    name, summary = (
        f"small-loading-transform{suffix}",
        f"the limit of the ruin time's transform, to {terms} order",
    )
    chapter.offer_transform(name, summary, MarkovLimit.transform, lambda limit: limit.slowed_decay)
    chapter.offer(name, summary, partial(MarkovLimit.time_cumulant, order=1), "ruin-time-mean")
    chapter.offer(name, summary, partial(MarkovLimit.time_cumulant, order=2), "ruin-time-variance")
    if order == 1:
        chapter.offer_brownian_time(plain)


_offer(1)
_offer(2)
offer_closed_forms(MODEL)
