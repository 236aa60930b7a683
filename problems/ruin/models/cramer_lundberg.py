"""The classical model of risk theory."""

from functools import cached_property
from typing import ClassVar

from ie_solver import Derivative, Jump, Operator
from problems.keys import NonNegative, Positive
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals


class CramerLundberg(LoadedModel):
    """The classical model: premiums at a constant rate, Poisson claims, and an optional diffusion.

    The capital is U(t) = u + ct − (claims up to t) + σW(t). The ruin probability ψ is 1 below 0, tends to 0, and
    solves

        ½σ²ψ″(u) + cψ′(u) + λ(E ψ(u − X) − ψ(u)) = 0.

    The model is that of Lundberg (1903) and Cramér (1930), and the diffusion is Gerber's (1970).

    Parameters
    ----------
    claim_intensity : float
        Claims per unit of time. This is λ > 0.
    claim_size : Size
        The distribution of a claim. This is the law of X.
    premium_rate : float, optional
        Premium income per unit of time. This is c > 0. Give either it or `loading`.
    loading : float, optional
        Instead of premium_rate: the premium is (1 + loading) times the expected claims. It must be above −1, and
        ruin is certain unless it is positive.
    diffusion : float, default 0
        The volatility of a Brownian motion that is added to the capital; 0 if left out. This is σ.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range; unless exactly one of `premium_rate` and `loading` is given;
        or if `loading` is given and the mean claim is 0 or infinite.

    Examples
    --------
    >>> from problems import CramerLundberg
    >>> model = CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, loading=0.25)
    >>> print(model.solve("ruin", at=[0, 10]).value.round(6))  # 0.8·exp(−0.2u)
    [0.8      0.108268]
    """

    name = "cramer-lundberg"
    _story: ClassVar[str] = (
        "Premiums come in at a steady rate. Claims arrive at random, as a Poisson process, and their sizes are "
        "independent draws from one law. This is the classical model of Cramér and Lundberg."
    )

    claim_intensity: Positive
    diffusion: NonNegative = 0.0

    @cached_property
    def claims(self) -> Arrivals:
        """The Poisson process of the claims."""
        return Arrivals.modulated("claim", (self.claim_intensity,), None)

    def generator(self) -> Operator:
        """The generator G f(u) = ½σ²f″(u) + c·f′(u) + λ(E f(u − X) − f(u))."""
        between_claims = self.diffusion**2 / 2 * Derivative(2) + self.premium * Derivative()
        return between_claims + self.claim_intensity * Jump(-self.claim_size)
