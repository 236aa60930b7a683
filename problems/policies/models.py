"""A portfolio in which policies are signed, and end in claims, at random times."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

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

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from problems.report.page import ReportPlan
    from problems.simulation.question import Simulated

MAX_RATES = 1000
SIGNING_KEYS = ("policy_intensity", "link")  # Either one sets the intensity of the signings.


class PolicyArrivals(Model):
    """Each policy pays a premium from its signing until its claim. Sayenko and Yamnenko (2013), equation 2.

    With M(t) signings at the times tₖ and N(t) claims at the times sₖ, the capital is U(t) = u + Z(t), and the gain is

        Z(t) = Σ_{k ≤ M(t)} cₖ·(t − tₖ) − Σ_{k ≤ N(t)} [cₖ·(t − sₖ) + Yₖ].

    M and N are Poisson counts, either independent or linked by M(t) = N(t/a), the paper's equation 25. The times are
    those at which the counts jump (epochs), unless their own laws are given (marks). Marks give a law of Z(t) for each
    t, but no paths.

    Parameters
    ----------
    claim_intensity : float
        Claims per unit of time. This is the intensity α of N.
    policy_intensity : float, optional
        New policies per unit of time. This is the intensity β of M, which is then independent of N.
    link : float, optional
        Instead of policy_intensity: policies by the time t are the claims by the time t/link. Then β = α/link.
    premium_rate : float or list of float
        What one policy pays per unit of time; with marks also a list, repeated in turn. A list has up to 1,000 rates.
    claim_size : Size
        The distribution of a claim. It may take negative values.
    signing_time : Size, optional
        With claim_time: the distribution of the time of signing, as an independent mark. It may take negative values.
    claim_time : Size, optional
        With signing_time: the distribution of the time of a claim, as an independent mark. It may take negative values.

    Raises
    ------
    InputError
        If a key is unknown, missing or out of range; if both or neither of `policy_intensity` and `link` are given; if
        only one of the two times is given; or if several rates are given without them.

    Examples
    --------
    >>> import problems
    >>> claims = {"dist": "uniform", "low": 0, "high": 8}
    >>> model = problems.PolicyArrivals(claim_intensity=1, policy_intensity=3, premium_rate=0.5, claim_size=claims)
    >>> print(f"{model.solve('gain-mean', at=[10]).value[0]:.4f}")
    10.0000
    >>> print(f"{model.solve('terminal-ruin', at=[50], horizon=10).value[0]:.6f}")
    0.017796
    """

    name: ClassVar[str] = "policy-arrivals"
    quantities: ClassVar[tuple[Quantity, ...]] = POLICY_QUANTITIES
    _story: ClassVar[str] = (
        "Policies are signed at random times, and each pays premiums at a steady rate. A claim costs a random amount "
        "and ends one policy's premiums (Sayenko and Yamnenko, 2013)."
    )

    claim_intensity: Positive
    policy_intensity: Positive | None = None
    link: Positive | None = None
    premium_rate: Several[Positive]
    claim_size: Signed
    signing_time: Signed | None = None
    claim_time: Signed | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self.require_one_of(*SIGNING_KEYS)
        if (self.signing_time is None) != (self.claim_time is None):
            missing = "signing_time" if self.signing_time is None else "claim_time"
            raise BadKey(missing, "missing. Give both signing_time and claim_time, or neither.")
        rate_count = len(self.premium_rate)
        if not 0 < rate_count <= MAX_RATES:
            raise BadKey("premium_rate", f"has {rate_count:,} rates, and must have from 1 to {MAX_RATES:,}.")
        if len(self.rates) > 1 and not self.marks:
            raise BadKey("premium_rate", "a list of rates needs signing_time and claim_time. Give one rate.")
        return self

    @property
    def signing_intensity(self) -> float:
        """β, the mean number of new policies per unit of time, however it was given."""
        if self.policy_intensity is not None:
            return self.policy_intensity
        assert self.link is not None
        return self.claim_intensity / self.link

    @property
    def rates(self) -> tuple[float, ...]:
        """The premium rates of successive policies, which repeat. A list of equal rates gives one."""
        if len(set(self.premium_rate)) == 1:
            return self.premium_rate[:1]
        return self.premium_rate

    @property
    def marks(self) -> tuple[Distribution, Distribution] | None:
        """The laws of the times of a signing and of a claim, or None if the times are epochs."""
        if self.signing_time is None or self.claim_time is None:
            return None
        return self.signing_time, self.claim_time

    @property
    def start(self) -> Start:
        """The law of the starting state. There is only one: no policy is in force."""
        return Start(np.ones(1))

    def _varied(self, key: str, value: float) -> Model:
        """`policy_intensity` and `link` stand for each other."""
        from problems.studies.comparison import with_number

        if key in SIGNING_KEYS:
            return with_number(self, key, value, dict.fromkeys(SIGNING_KEYS))
        return super()._varied(key, value)

    def _draw_paths(self, axes: "Axes", result: "Simulated") -> str:
        from problems.policies.simulation.paths import draw_paths

        return draw_paths(self, axes, result)

    def _report_plan(self) -> "ReportPlan":
        from problems.policies.report import PLAN

        return PLAN

    def _simulator(self) -> Callable[..., "Simulated"]:
        from problems.policies.simulation import simulate_policies

        return simulate_policies
