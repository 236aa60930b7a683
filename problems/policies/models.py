"""A portfolio in which policies are signed, and end in claims, at random times."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from problems.core.process import Start
from problems.core.quantity import Quantity
from problems.distributions import Distribution
from problems.distributions.catalogue import Signed
from problems.errors import BadKey
from problems.keys import Positive
from problems.model import Model
from problems.policies.quantities.catalogue import POLICY_QUANTITIES
from problems.policies.quantities.portfolio import Several

MAX_RATES = 1000


class PolicyArrivals(Model):
    """Each policy pays a premium from its signing until its claim. Sayenko and Yamnenko (2013), equation 2.

    The times are the jump times of the two counts (epochs), unless their own laws are given (marks).
    """

    name: ClassVar[str] = "policy-arrivals"
    quantities: ClassVar[tuple[Quantity, ...]] = POLICY_QUANTITIES

    claim_intensity: Positive
    policy_intensity: Positive | None = None
    link: Positive | None = None
    premium_rate: Several[Positive]
    claim_size: Signed
    signing_time: Signed | None = None
    claim_time: Signed | None = None

    @model_validator(mode="after")
    def _is_one_reading(self) -> Self:
        self.require_one_of("policy_intensity", "link")
        if (self.signing_time is None) != (self.claim_time is None):
            key = "signing_time" if self.signing_time is None else "claim_time"
            raise BadKey(key, "missing. Give both signing_time and claim_time, or neither.")
        if not 0 < len(self.premium_rate) <= MAX_RATES:
            raise BadKey(
                "premium_rate", f"has {len(self.premium_rate):,} rates, and must have from 1 to {MAX_RATES:,}."
            )
        if len(self.rates) > 1 and not self.marks:
            raise BadKey("premium_rate", "a list of rates needs signing_time and claim_time. Give one rate.")
        return self

    @property
    def signing_intensity(self) -> float:
        """β, however it was given."""
        return self.policy_intensity or self.claim_intensity / (self.link or 1)

    @property
    def rates(self) -> tuple[float, ...]:
        """The premium rates of successive policies, which repeat."""
        return self.premium_rate if len(set(self.premium_rate)) > 1 else self.premium_rate[:1]

    @property
    def marks(self) -> tuple[Distribution, Distribution] | None:
        """The laws of the times of signing and of claiming; None for epochs."""
        return (self.signing_time, self.claim_time) if self.signing_time and self.claim_time else None

    @property
    def start(self) -> Start:
        return Start(np.ones(1))

    def _draw_paths(self, axes: Any, result: Any) -> str:
        from problems.policies.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> Any:
        from problems.policies.report import PLAN

        return PLAN

    def _simulator(self) -> Any:
        from problems.policies.simulation import simulate_policies

        return simulate_policies
