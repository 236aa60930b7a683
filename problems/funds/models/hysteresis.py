"""The fund that pays out continuously."""

from typing import ClassVar

from ie_solver import Derivative, Operator
from problems.funds.models.base import BAND_STORY, BandedFund
from problems.keys import Positive


class FundHysteresis(BandedFund):
    """A non-profit fund that pays out continuously, at a low or a high rate. Bublik (2014), section 3.2.

    Incomes X arrive as a Poisson process. Between them the capital S falls at the rate c₀ or c₁. The rate turns high
    when an income takes S above S₂, and low when S drifts down through S₁. Between the thresholds it stays as it is.
    In regime r the generator is

        G v(S) = λ(E v(S + X) − v(S)) − cᵣ·v′(S).

    The fund is never ruined: below 0 it is insolvent, and carries on. Its quantities describe the stationary law of
    the capital, and the periods of insolvency and of high payouts.

    Parameters
    ----------
    income_intensity : float
        Incomes per unit of time. It is λ, and greater than 0.
    income_size : Size
        The distribution of an income. It is that of X, and needs a finite mean.
    low_payout_rate : float, optional
        Money paid out per unit of time in the low regime. It is c₀, and greater than 0.
    high_payout_rate : float, optional
        Money paid out per unit of time in the high regime. It is c₁.
    loading : float, optional
        Instead of the low and high pair: payouts are (1 ∓ loading) times the mean income. It lies strictly between
        0 and 1.
    lower_threshold : float
        Payouts turn low when the capital falls below it. It is S₁, and at least 0.
    upper_threshold : float
        Payouts turn high when the capital rises above it. It is S₂, and at least S₁.

    Raises
    ------
    InputError
        If a key is unknown, missing or bad; if both or neither of `loading` and the low and high pair are given;
        or if the mean income does not lie strictly between the mean low and high payouts, since the capital then
        has no stationary law.

    Examples
    --------
    >>> from problems import FundHysteresis
    >>> income = {"dist": "exponential", "mean": 1}
    >>> fund = FundHysteresis(income_intensity=3, income_size=income, loading=0.1, lower_threshold=0, upper_threshold=5)
    >>> print(f"{fund.solve('insolvency-probability').value[0]:.4f}")
    0.4030
    """

    name = "fund-hysteresis"
    level_keys = ("low_payout_rate", "high_payout_rate")
    _story: ClassVar[str] = (
        "A non-profit fund receives incomes at random times and of random size, and pays out at a steady rate "
        f"(Bublik, 2014). {BAND_STORY}"
    )

    low_payout_rate: Positive | None = None
    high_payout_rate: Positive | None = None

    @property
    def rate_per_level(self) -> float:
        """The mean payout per unit of time at a level of 1. It is 1, since a level is itself a rate."""
        return 1.0

    def regime_generator(self, level: float) -> Operator:
        """Build the generator of the capital while the payouts stay at one level.

        Parameters
        ----------
        level : float
            The money paid out per unit of time.

        Returns
        -------
        Operator
            The generator, without the switches between the regimes.
        """
        return self.incomes.of(self.income_size) - level * Derivative()
