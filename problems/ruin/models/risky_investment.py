"""A capital that is held in a geometric Brownian motion."""

from typing import ClassVar, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import model_validator

from ie_solver import Jump, Operator
from ie_solver.arrays import Array
from problems.distributions import Size
from problems.errors import BadKey
from problems.keys import NonNegative, Number, Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Coefficients, invested, positive_zeros
from problems.ruin.quantities.between_claims import BETWEEN_CLAIMS
from problems.ruin.quantities.exponents import BOUND_EXPONENT


class RiskyInvestment(RuinModel):
    """Premiums that grow with the capital, which is in a risky asset. Perestyuk, Mishura and Ragulina (2014).

    The capital follows dU = p(U) dt + bU dW − d(claims), with p(u) = c₀ + (c₁ + a)u + c₂u². The ruin probability ψ
    is 1 below 0, tends to 0, and solves

        ½b²u²ψ″(u) + p(u)ψ′(u) + λ(E ψ(u − X) − ψ(u)) = 0.

    With c₂ > 0 the capital can reach infinity in finite time, which counts as survival. The model also has the
    quantity `bound-exponent`, and three that ignore the claims: `explosion-probability`, `exit-probability` and
    `exit-time-mean`.

    Parameters
    ----------
    claim_intensity : float
        Claims per unit of time. This is λ > 0.
    claim_size : Size
        The distribution of a claim. This is the law of X.
    premium_rate : float or list of float
        Premium income per unit of time: c0, or [c0, c1, c2] for c0 + c1·u + c2·u² at the capital u. None may be
        negative, and c0 may be 0 only for the quantities that ignore the claims.
    drift : float
        The expected return on the invested capital. This is a, of either sign.
    volatility : float
        The volatility of the return on the invested capital. This is b ≥ 0; 0 gives plain interest.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range, or if `premium_rate` has more than three coefficients.

    Examples
    --------
    >>> from problems import RiskyInvestment
    >>> model = RiskyInvestment(
    ...     claim_intensity=1,
    ...     claim_size={"dist": "exponential", "mean": 1},
    ...     premium_rate=[2, 0, 0.1],
    ...     drift=0.05,
    ...     volatility=0.5,
    ... )
    >>> print(model.solve("ruin", at=[0, 5]).value.round(4))
    [0.4613 0.018 ]
    """

    name = "risky-investment"
    quantities = (*RuinModel.quantities, BOUND_EXPONENT, *BETWEEN_CLAIMS)
    _story: ClassVar[str] = (
        "Claims arrive as a Poisson process. The premium rate may grow with the capital, and the whole capital is "
        "held in an asset with a random return (Perestyuk, Mishura and Ragulina, 2014)."
    )

    claim_intensity: Positive
    claim_size: Size
    premium_rate: Coefficients
    drift: Number
    volatility: NonNegative

    @model_validator(mode="after")
    def _premium_is_quadratic(self) -> Self:
        if len(self.premium_rate) > 3 or min(self.premium_rate) < 0:
            raise BadKey("premium_rate", f"must be c0 or [c0, c1, c2], none negative, not {list(self.premium_rate)}.")
        return self

    @property
    def growth(self) -> Polynomial:
        """The drift p(u) between claims: the premium rate plus the expected return."""
        return Polynomial(self.premium_rate) + Polynomial([0, self.drift])

    @property
    def breaks(self) -> Array:
        """The zeros of the drift, unless volatility smooths the solution there."""
        return np.empty(0) if self.volatility else positive_zeros(self.growth)

    def between_claims(self) -> Operator:
        """The generator ½b²u²f″(u) + p(u)f′(u) of the capital between claims."""
        return invested(self.growth, self.volatility)

    def generator(self) -> Operator:
        """The generator G f(u) = ½b²u²f″(u) + p(u)f′(u) + λ(E f(u − X) − f(u)).

        Raises
        ------
        InputError
            If c0 is 0.
        """
        if self.premium_rate[0] == 0:
            raise BadKey("premium_rate", "c0 must be greater than 0 for a quantity that involves claims.")
        return self.between_claims() + self.claim_intensity * Jump(-self.claim_size)
