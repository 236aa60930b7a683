"""The fund that steers by the size of its payouts."""

from functools import cached_property
from typing import ClassVar

from ie_solver import Jump, Operator
from problems.chains import Generator
from problems.distributions import Size
from problems.distributions.scaled import Scaled
from problems.funds.models.base import FundModel
from problems.keys import NonNegative, Positive
from problems.ruin.models.parts import Arrivals, Intensities


class FundRelay(FundModel):
    """A non-profit fund whose payouts are larger above a threshold than below it. Bublik (2014), section 3.1.

    Incomes X arrive at the intensity λᵢ while a Markov chain with the generator Q is in state i. Payouts arrive as a
    Poisson process. A payout is f·Y, where the factor f is f₀ if the capital S is below the threshold just before
    it, and f₁ if it is above. The generator is

        G v(S, i) = Σⱼ qᵢⱼ v(S, j) + λᵢ(E v(S + X, i) − v(S, i)) + μ(E v(S − f·Y, i) − v(S, i)).

    The fund is never ruined: below 0 it is insolvent, and carries on. Its quantities describe the stationary law of
    the capital, and the periods of insolvency and of high payouts.

    Parameters
    ----------
    income_intensity : float or list of float
        Incomes per unit of time; with a generator, a list by state. These are the λᵢ.
    income_generator : list of list of float, optional
        The generator of the chain that sets the incomes' intensity, by rows. It is Q, and must be irreducible.
    income_size : Size
        The distribution of an income. It is that of X, and needs a finite mean.
    payout_intensity : float
        Payouts per unit of time. It is μ, and greater than 0.
    payout_size : Size
        The distribution of a payout. It is that of Y, and needs a finite mean.
    low_payout_factor : float, optional
        Multiplies a payout below the threshold. It is f₀, and may be 0.
    high_payout_factor : float, optional
        Multiplies a payout above the threshold. It is f₁.
    loading : float, optional
        Instead of the low and high pair: payouts are (1 ∓ loading) times the mean income. It lies strictly between
        0 and 1.
    threshold : float
        Payouts are high above it, and low below it. It is at least 0.

    Raises
    ------
    InputError
        If a key is unknown, missing or bad; if both or neither of `loading` and the low and high pair are given;
        or if the mean income does not lie strictly between the mean low and high payouts, since the capital then
        has no stationary law.

    Examples
    --------
    >>> from problems import FundRelay
    >>> fund = FundRelay(
    ...     income_intensity=[3, 1],
    ...     income_generator=[[-1, 1], [2, -2]],
    ...     income_size={"dist": "exponential", "mean": 1},
    ...     payout_intensity=2,
    ...     payout_size={"dist": "gamma", "shape": 2, "scale": 0.5},
    ...     loading=0.1,
    ...     threshold=20,
    ... )
    >>> print(f"{fund.solve('insolvency-period-mean', start='entry').value[0]:.2f}")
    8.20
    """

    name = "fund-relay"
    level_keys = ("low_payout_factor", "high_payout_factor")
    _story: ClassVar[str] = (
        "A non-profit fund receives incomes and makes payouts, both at random times and of random size. A payout is "
        "scaled by a low factor while the capital is below the threshold, and by a high one above it. Below 0 the "
        "fund is insolvent, but carries on (Bublik, 2014)."
    )

    income_intensity: Intensities
    income_generator: Generator | None = None
    payout_intensity: Positive
    payout_size: Size
    low_payout_factor: NonNegative | None = None
    high_payout_factor: Positive | None = None
    threshold: NonNegative

    @cached_property
    def incomes(self) -> Arrivals:
        """The arrivals of the incomes, with the chain that sets their intensity."""
        return Arrivals.modulated("income", self.income_intensity, self.income_generator)

    @property
    def thresholds(self) -> tuple[float, float]:
        """The lower and the upper threshold, which are both `threshold`."""
        return self.threshold, self.threshold

    @property
    def rate_per_level(self) -> float:
        """The mean payout per unit of time at a factor of 1, which is μ·E Y."""
        return self.payout_intensity * self.payout_size.mean

    def regime_generator(self, level: float) -> Operator:
        """Build the generator of the capital while the payouts stay at one level.

        Parameters
        ----------
        level : float
            The factor by which a payout is multiplied.

        Returns
        -------
        Operator
            The generator, without the switches between the regimes.
        """
        incomes = self.incomes.of(self.income_size)
        if not level:
            return incomes
        return incomes + self.payout_intensity * Jump(-Scaled(self.payout_size, level))
