"""Premiums that arrive at random, as the claims do."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ie_solver import Operator, kron_sum
from problems.chains import Generator
from problems.core.process import Start
from problems.distributions import Size
from problems.errors import BadKey
from problems.model import Model
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Arrivals, Intensities, joint_start


class StochasticPremiums(RuinModel):
    """Premiums and claims both arrive at random, each flow with a chain of its own. Bublik (2014), equation 2.15.

    The capital moves only by jumps, and exactly 0 is not ruin. With the premiums' chain in state i and the claims'
    in state j, the ruin probability ψᵢⱼ is 1 below 0, tends to 0, and solves

        λᵢ(E ψᵢⱼ(u + Y) − ψᵢⱼ(u)) + μⱼ(E ψᵢⱼ(u − X) − ψᵢⱼ(u)) + ((A ⊗ I + I ⊗ B)ψ)ᵢⱼ(u) = 0.

    With n claim states, the pair (i, j) is row i·n + j of a result's `by_state`. Ruin is certain unless the expected
    premiums exceed the expected claims.

    Parameters
    ----------
    premium_intensity : float or list of float
        Premiums per unit of time; with a generator, a list by state. These are the λᵢ.
    premium_generator : list of list of float, optional
        The generator of the chain that sets the premiums' intensity, by rows. This is A.
    premium_size : Size
        The distribution of a premium. This is the law of Y.
    claim_intensity : float or list of float
        Claims per unit of time; with a generator, a list by state. These are the μⱼ.
    claim_generator : list of list of float, optional
        The generator of the chain that sets the claims' intensity, by rows. This is B.
    claim_size : Size
        The distribution of a claim. This is the law of X.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or if a list of intensities has no generator with as many
        states.

    Examples
    --------
    >>> from problems import StochasticPremiums
    >>> size = {"dist": "exponential", "mean": 1}
    >>> model = StochasticPremiums(premium_intensity=3, premium_size=size, claim_intensity=1, claim_size=size)
    >>> print(model.solve("ruin", at=[0, 2]).value.round(6))  # 0.5·exp(−0.5u)
    [0.5     0.18394]
    """

    name = "stochastic-premiums"
    _story: ClassVar[str] = (
        "Premiums and claims both arrive at random and have random sizes. Each of the two flows may move between "
        "states of its own, which set its intensity (Bublik, 2014)."
    )

    premium_intensity: Intensities
    premium_generator: Generator | None = None
    premium_size: Size
    claim_intensity: Intensities
    claim_generator: Generator | None = None
    claim_size: Size

    @cached_property
    def premiums(self) -> Arrivals:
        """The arrival process of the premiums."""
        return Arrivals.modulated("premium", self.premium_intensity, self.premium_generator)

    @cached_property
    def claims(self) -> Arrivals:
        """The arrival process of the claims."""
        return Arrivals.modulated("claim", self.claim_intensity, self.claim_generator)

    @model_validator(mode="after")
    def _flows_are_sound(self) -> Self:
        _ = self.premiums, self.claims  # Each checks the keys that it is made of.
        return self

    @property
    def start(self) -> Start:
        """The stationary law of the two chains, with the premiums' state as the major index."""
        return joint_start(self.premiums.start, self.claims.start)

    def generator(self) -> Operator:
        """The generator of the two flows of jumps, with one component for each pair of states."""
        return kron_sum(self.premiums.of(self.premium_size), self.claims.of(-self.claim_size))

    def _varied(self, key: str, value: float) -> Model:
        """A loading is no key of this model, and is set by scaling the premiums' intensity."""
        if key != "loading":
            return super()._varied(key, value)
        income = self.premiums.mean_intensity * self.premium_size.mean
        outgo = self.claims.mean_intensity * self.claim_size.mean
        has_means = 0 < income < np.inf and 0 < outgo < np.inf
        if value <= -1 or not has_means:
            raise BadKey("vary", "a loading must be greater than -1, and needs sizes with finite, positive means.")
        factor = (1 + value) * outgo / income
        return self.replace(premium_intensity=np.multiply(self.premium_intensity, factor))
