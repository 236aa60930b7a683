"""Claims that arrive as a renewal process."""

from functools import cached_property
from typing import ClassVar

from ie_solver import Derivative, Operator
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals, Wait


class Renewal(LoadedModel):
    """Independent phase-type waits between claims. Sparre Andersen (1957).

    Let a wait have the initial law α, the subgenerator S and the exit rates s = −S·1. The vector ψ has an entry for
    each phase, is 1 below 0, tends to 0, and solves

        cψ′(u) + Sψ(u) + s·α·E ψ(u − X) = 0.

    Time 0 is the start of a wait, so the ruin probability is α·ψ. Phases cannot be observed: `by_state` is None.

    Parameters
    ----------
    wait_time : Size
        The phase-type distribution of the time between claims. It may be exponential, gamma of whole shape,
        `phase-type`, or a mixture of those.
    claim_size : Size
        The distribution of a claim. This is the law of X.
    premium_rate : float, optional
        Premium income per unit of time. This is c > 0. Give either it or `loading`.
    loading : float, optional
        Instead of premium_rate: the premium is (1 + loading) times the expected claims. It must be above −1, and
        ruin is certain unless it is positive.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range; unless exactly one of `premium_rate` and `loading` is given;
        or if `loading` is given and the mean claim is 0 or infinite. Also if `wait_time` is not phase-type.

    Examples
    --------
    >>> from problems import Renewal
    >>> model = Renewal(
    ...     wait_time={"dist": "gamma", "shape": 2, "scale": 0.5},
    ...     claim_size={"dist": "exponential", "mean": 1},
    ...     loading=0.25,
    ... )
    >>> print(model.solve("ruin", at=[0, 10]).value.round(4))
    [0.7399 0.0549]
    """

    name = "renewal"
    _story: ClassVar[str] = (
        "Premiums come in at a steady rate. The waits between claims are independent draws from a law of their own, "
        "and time starts with a fresh wait (Sparre Andersen, 1957). The states below are the phases of a wait."
    )

    wait_time: Wait

    @cached_property
    def claims(self) -> Arrivals:
        """The renewal process of the claims."""
        return Arrivals.renewal(self.wait_time)

    def generator(self) -> Operator:
        """The generator G f(u) = c·f′(u) + S f(u) + s·α·E f(u − X), with one component for each phase of a wait."""
        return self.premium * Derivative() + self.claims.of(-self.claim_size)
