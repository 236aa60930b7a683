"""Models whose premium is a constant rate, given as it is or by a loading."""

from abc import abstractmethod
from typing import Self

from pydantic import model_validator

from problems.core.process import Start
from problems.distributions import Size
from problems.keys import Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Arrivals, Loading, loaded_premium
from problems.ruin.quantities.required_loading import REQUIRED_LOADING


class LoadedModel(RuinModel):
    """A model with one flow of claims and a constant premium rate. A subclass says how the claims arrive.

    Parameters
    ----------
    claim_size : Size
        The distribution of a claim.
    premium_rate : float, optional
        Premium income per unit of time.
    loading : float, optional
        Instead of premium_rate: the premium is (1 + loading) times the expected claims.
    """

    quantities = (*RuinModel.quantities, REQUIRED_LOADING)

    claim_size: Size
    premium_rate: Positive | None = None
    loading: Loading | None = None

    @property
    @abstractmethod
    def claims(self) -> Arrivals:
        """The arrival process of the claims."""

    @model_validator(mode="after")
    def _has_premium(self) -> Self:
        self.require_one_of("premium_rate", "loading")
        _ = self.claims, self.premium  # Each checks the keys that it is made of.
        return self

    @property
    def premium(self) -> float:
        """The premium rate c, whether it was given as `premium_rate` or by `loading`."""
        if self.premium_rate is not None:
            return self.premium_rate
        return loaded_premium(self.loading, self.claims.mean_intensity, self.claim_size)

    def with_loading(self, loading: float) -> Self:
        """A copy of the model whose premium is set by a loading.

        Parameters
        ----------
        loading : float
            Greater than −1. It replaces `premium_rate`, if that was given.

        Returns
        -------
        Self
            The new model.

        Raises
        ------
        InputError
            If the loading is out of range, or the mean claim is 0 or infinite.
        """
        return self.replace(loading=loading, premium_rate=None)

    @property
    def start(self) -> Start:
        """The law at time 0 of the phase of the claims' arrivals."""
        return self.claims.start
