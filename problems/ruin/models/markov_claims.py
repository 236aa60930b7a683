"""Claims whose intensity is modulated by a Markov chain."""

from functools import cached_property
from typing import ClassVar

from ie_solver import Derivative, Operator
from problems.chains import Generator
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals, Intensities


class MarkovClaims(LoadedModel):
    """A Markov chain sets the intensity of claims. Bublik (2014), equation 1.12.

    From state i the ruin probability ψᵢ is 1 below 0, tends to 0, and solves

        cψᵢ′(u) + Σⱼ Qᵢⱼψⱼ(u) + λᵢ(E ψᵢ(u − X) − ψᵢ(u)) = 0.

    A result's `by_state` holds the ψᵢ, and its `value` is their mean under the chain's stationary law.

    Parameters
    ----------
    claim_intensity : list of float
        Claims per unit of time, as a list by state. These are the λᵢ. Some may be 0, but not all.
    claim_generator : list of list of float
        The generator of the chain that sets the claims' intensity, by rows. This is Q. It must be irreducible, and
        each row must sum to 0.
    claim_size : Size
        The distribution of a claim. This is the law of X, the same in every state.
    premium_rate : float, optional
        Premium income per unit of time. This is c > 0. Give either it or `loading`.
    loading : float, optional
        Instead of premium_rate: the premium is (1 + loading) times the expected claims. It must be above −1, and
        ruin is certain unless it is positive.

    Raises
    ------
    InputError
        If a key is missing, unknown or out of range; unless exactly one of `premium_rate` and `loading` is given;
        or if `loading` is given and the mean claim is 0 or infinite. Also if the intensities and the generator differ
        in their number of states.

    Examples
    --------
    >>> from problems import MarkovClaims
    >>> model = MarkovClaims(
    ...     claim_intensity=[10, 0],
    ...     claim_generator=[[-3, 3], [3, -3]],
    ...     claim_size={"dist": "exponential", "mean": 1},
    ...     loading=0.25,
    ... )
    >>> result = model.solve("ruin", at=0)
    >>> print(result.value.round(4), result.by_state[:, 0].round(4))
    [0.8] [0.8853 0.7147]
    """

    name = "markov-claims"
    _story: ClassVar[str] = (
        "Premiums come in at a steady rate. The business moves at random between states, such as calm and stormy "
        "spells, and each state has its own intensity of claims (Bublik, 2014)."
    )

    claim_intensity: Intensities
    claim_generator: Generator

    @cached_property
    def claims(self) -> Arrivals:
        """The Markov-modulated Poisson process of the claims."""
        return Arrivals.modulated("claim", self.claim_intensity, self.claim_generator)

    def generator(self) -> Operator:
        """The generator (G f)ᵢ(u) = c·fᵢ′(u) + Σⱼ Qᵢⱼfⱼ(u) + λᵢ(E fᵢ(u − X) − fᵢ(u))."""
        return self.premium * Derivative() + self.claims.of(-self.claim_size)
