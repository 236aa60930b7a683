"""Random premiums and claims, with the capital in a bank."""

from typing import ClassVar

from numpy.polynomial import Polynomial

from ie_solver import Jump, Operator
from problems.distributions import Size
from problems.keys import NonNegative, Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import invested


class BankDeposit(RuinModel):
    """Random premiums and claims, and interest on the capital. Bondarev and Zhmykhova, equation 3.

    The capital follows dU = rU dt + d(premiums) − d(claims). The ruin probability ψ is 1 below 0, tends to 0, and
    solves

        r·u·ψ′(u) + λ₁(E ψ(u + Y) − ψ(u)) + λ(E ψ(u − X) − ψ(u)) = 0.

    A capital of exactly 0 is not ruin. With r > 0 survival is possible even if the claims outweigh the premiums.

    Parameters
    ----------
    claim_intensity : float
        Claims per unit of time. This is λ > 0.
    claim_size : Size
        The distribution of a claim. This is the law of X.
    premium_intensity : float
        Premiums per unit of time. This is λ₁ > 0.
    premium_size : Size
        The distribution of a premium. This is the law of Y.
    interest : float
        The force of interest on the capital. This is r ≥ 0.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range.

    Examples
    --------
    >>> from problems import BankDeposit
    >>> model = BankDeposit(
    ...     claim_intensity=0.5,
    ...     claim_size={"dist": "exponential", "mean": 0.2},
    ...     premium_intensity=0.8,
    ...     premium_size={"dist": "exponential", "mean": 0.25},
    ...     interest=0.2,
    ... )
    >>> print(model.solve("ruin", at=[0, 1]).value.round(4))
    [0.5854 0.0151]
    """

    name = "bank-deposit"
    _story: ClassVar[str] = (
        "Premiums and claims both arrive as Poisson processes and have random sizes. The whole capital earns interest "
        "in a bank (Bondarev and Zhmykhova)."
    )

    claim_intensity: Positive
    claim_size: Size
    premium_intensity: Positive
    premium_size: Size
    interest: NonNegative

    def generator(self) -> Operator:
        """The generator G f(u) = r·u·f′(u) + λ₁(E f(u + Y) − f(u)) + λ(E f(u − X) − f(u))."""
        premiums = self.premium_intensity * Jump(self.premium_size)
        claims = self.claim_intensity * Jump(-self.claim_size)
        interest = invested(Polynomial([0, self.interest]), volatility=0)
        return interest + (premiums + claims)
