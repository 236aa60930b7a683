"""The fund that steers by how often it pays."""

from typing import ClassVar

from ie_solver import Jump, Operator
from problems.distributions import Size
from problems.funds.models.base import BAND_STORY, BandedFund
from problems.keys import NonNegative, Positive


class FundPoissonPayouts(BandedFund):
    """A non-profit fund whose payouts arrive at a low or a high intensity. Bublik (2014), section 3.3.

    Incomes X and payouts Y arrive as Poisson processes. The intensity of the payouts turns from μ₀ to μ₁ when an
    income takes the capital S above S₂, and back when a payout takes it below S₁. Between the thresholds it stays as
    it is. In regime r the generator is

        G v(S) = λ(E v(S + X) − v(S)) + μᵣ(E v(S − Y) − v(S)).

    The fund is never ruined: below 0 it is insolvent, and carries on. Its quantities describe the stationary law of
    the capital, and the periods of insolvency and of high payouts.

    Parameters
    ----------
    income_intensity : float
        Incomes per unit of time. It is λ, and greater than 0.
    income_size : Size
        The distribution of an income. It is that of X, and needs a finite mean.
    payout_size : Size
        The distribution of a payout. It is that of Y, and needs a finite mean.
    low_payout_intensity : float, optional
        Payouts per unit of time in the low regime. It is μ₀, and may be 0.
    high_payout_intensity : float, optional
        Payouts per unit of time in the high regime. It is μ₁.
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
    Payouts are high for the share of the time that makes them match the incomes.

    >>> from problems import FundPoissonPayouts
    >>> size = {"dist": "exponential", "mean": 1}
    >>> fund = FundPoissonPayouts(
    ...     income_intensity=2,
    ...     income_size=size,
    ...     payout_size=size,
    ...     low_payout_intensity=1,
    ...     high_payout_intensity=5,
    ...     lower_threshold=3,
    ...     upper_threshold=6,
    ... )
    >>> print(f"{fund.solve('high-payout-probability').value[0]:.4f}")
    0.2500
    """

    name = "fund-poisson-payouts"
    level_keys = ("low_payout_intensity", "high_payout_intensity")
    _story: ClassVar[str] = (
        "A non-profit fund receives incomes and makes payouts, both at random times and of random size, and steers "
        f"by how often it pays (Bublik, 2014). {BAND_STORY}"
    )

    payout_size: Size
    low_payout_intensity: NonNegative | None = None
    high_payout_intensity: Positive | None = None

    @property
    def rate_per_level(self) -> float:
        """The mean payout per unit of time at an intensity of 1, which is E Y."""
        return self.payout_size.mean

    def regime_generator(self, level: float) -> Operator:
        """Build the generator of the capital while the payouts stay at one level.

        Parameters
        ----------
        level : float
            The intensity of the payouts.

        Returns
        -------
        Operator
            The generator, without the switches between the regimes.
        """
        return self.incomes.of(self.income_size) + level * Jump(-self.payout_size)
