"""Models whose premium is a constant rate, given as it is or by a loading."""

from abc import abstractmethod
from typing import Self

from pydantic import model_validator

from problems.core.process import Start
from problems.distributions import Size
from problems.keys import Positive
from problems.ruin.models.base import RuinModel
from problems.ruin.models.parts import Arrivals, Loading, loaded_premium
from problems.ruin.quantities.required import REQUIRED_LOADING


class LoadedModel(RuinModel):
    quantities = (*RuinModel.quantities, REQUIRED_LOADING)

    claim_size: Size
    premium_rate: Positive | None = None
    loading: Loading | None = None

    @property
    @abstractmethod
    def claims(self) -> Arrivals: ...

    @model_validator(mode="after")
    def _has_premium(self) -> Self:
        self.require_one_of("premium_rate", "loading")
        _ = self.claims, self.premium  # Each checks the keys that it is made of.
        return self

    @property
    def premium(self) -> float:
        """The premium rate c, however it was given."""
        return self.premium_rate or loaded_premium(self.loading, self.claims.mean_intensity, self.claim_size)

    def with_loading(self, loading: float) -> Self:
        return self.replace(loading=loading, premium_rate=None)

    @property
    def start(self) -> Start:
        return self.claims.start
