"""Claims that each bring a fund, such as a recovery."""

from typing import ClassVar

from ie_solver import Derivative, Jump, Operator
from problems.distributions import Size
from problems.keys import Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.quantities.kink import SURVIVAL_KINK


class AdditionalFunds(RuinModel):
    """Each claim comes with a fund. Mishura, Ragulina and Stroyev (2014), equation 8.

    The capital is U(t) = u + ct − Σ (ξ − η), over the claims ξ up to t and their independent funds η. The ruin
    probability ψ is 1 below 0, tends to 0, and solves

        cψ′(u) + λ(E ψ(u + η − ξ) − ψ(u)) = 0.

    Ruin is certain if c + λ·E η ≤ λ·E ξ. The model also has the quantity `survival-kink`.

    Parameters
    ----------
    premium_rate : float
        Premium income per unit of time. This is c > 0.
    claim_intensity : float
        Claims per unit of time. This is λ > 0.
    claim_size : Size
        The distribution of a claim. This is the law of ξ.
    fund_size : Size
        The distribution of the fund that comes with each claim. This is the law of η, which may be 0.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range.

    Examples
    --------
    >>> from problems import AdditionalFunds
    >>> model = AdditionalFunds(
    ...     premium_rate=10,
    ...     claim_intensity=4,
    ...     claim_size={"dist": "exponential", "mean": 2},
    ...     fund_size={"dist": "exponential", "mean": 0.5},
    ... )
    >>> print(model.solve("ruin", at=[0, 10]).value.round(4))
    [0.6175 0.0912]
    """

    name = "additional-funds"
    quantities = (*RuinModel.quantities, SURVIVAL_KINK)
    _story: ClassVar[str] = (
        "Premiums come in at a steady rate, and claims arrive as a Poisson process. With each claim the insurer "
        "receives a fund of random size, which offsets it (Mishura, Ragulina and Stroyev, 2014)."
    )

    premium_rate: Positive
    claim_intensity: Positive
    claim_size: Size
    fund_size: Size

    def generator(self) -> Operator:
        """The generator G f(u) = c·f′(u) + λ(E f(u + η − ξ) − f(u))."""
        net_jump = self.fund_size - self.claim_size
        return self.premium_rate * Derivative() + self.claim_intensity * Jump(net_jump)
