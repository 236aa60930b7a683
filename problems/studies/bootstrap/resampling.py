"""The settings of a bootstrap, and its resampled models."""

from __future__ import annotations

import math
import secrets
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.distributions.discrete import Observations, Observed
from problems.errors import BadKey
from problems.resources import whole_count
from problems.studies.observed import observed_laws, with_observed

if TYPE_CHECKING:
    from problems.model import Model

DEFAULT_CONFIDENCE = 0.95
MAX_SAMPLES = 100_000
FEW_OBSERVATIONS = 30  # Below it the percentile band of even a plain mean is clearly too narrow.
RANK_ROUNDING = 1e-9  # 40·(1 − 0.95)/2 must count as 1.


class Resampling:
    """The checked settings of a bootstrap.

    Parameters
    ----------
    model : Model
        A model with at least one law of observed sizes.
    samples : int
        The number of resampled models.
    seed : int or None
        None draws a seed.
    confidence : float or None
        The level of the band. None stands for 0.95.

    Raises
    ------
    BadKey
        If a setting is out of range, or the model has no observations.
    """

    def __init__(self, model: Model, samples: Any, seed: Any, confidence: Any) -> None:
        self.model = model
        self.count = whole_count("bootstrap", samples, 2, MAX_SAMPLES)
        self.seed = secrets.randbits(32) if seed is None else whole_count("seed", seed, 0, math.inf)
        self.confidence = _checked_confidence(confidence)
        self.observed = observed_laws(model)
        if not self.observed:
            advice = 'Give a size as { dist = "empirical", file = "claims.csv" }, or in Python as an array.'
            raise BadKey("bootstrap", f"resamples observed sizes, and this model has none. {advice}")

    def resampled(self, number: int) -> Model:
        """The model with all its observations drawn anew, with replacement.

        The draws depend on the seed and the sample's `number` alone, so they are the same on every executor.
        Data that the model uses twice are drawn once.
        """
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[number]))
        drawn: dict[bytes, Observations] = {}

        def draw(law: Observed) -> Observations:
            data = law.observations.tobytes()
            if data not in drawn:
                drawn[data] = Observations(law.draw(random, len(law.observations)))
            return drawn[data]

        return with_observed(self.model, draw)

    @property
    def rank(self) -> int:
        """The rank k = ⌊(N + 1)·α/2⌋ of the band's ends among the N samples. It is 0 if there are too few."""
        alpha = 1 - self.confidence
        return math.floor((self.count + 1) * alpha / 2 + RANK_ROUNDING)

    def cautions(self, quantity: str) -> list[str]:
        """Notes on why the band of this quantity may be too narrow."""
        notes = []
        if getattr(self.model, "loading", None) is not None or quantity == "required-loading":
            notes.append(_loading_note(self.model, quantity))
        fewest = min(len(law.observations) for law in self.observed)
        if fewest < FEW_OBSERVATIONS:
            notes.append(f"With only {fewest} observations the band is too narrow.")
        if self.rank == 0:
            alpha = 1 - self.confidence
            needed = math.ceil(2 / alpha - 1 - RANK_ROUNDING)
            level = f"{100 * (self.count - 1) / (self.count + 1):.3g}%"
            notes.append(f"The band is the samples' whole range, and only a {level} one. Take {needed:,} or more.")
        return notes


def _checked_confidence(confidence: Any) -> float:
    if confidence is None:
        return DEFAULT_CONFIDENCE
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise BadKey("confidence", f"must be a number between 0 and 1, such as 0.95, not {confidence!r:.40}.")
    return float(confidence)


def _loading_note(model: Model, quantity: str) -> str:
    note = "A loading follows each sample's own mean size, so the band leaves out the risk of misjudging that mean."
    if quantity == "required-loading" or not hasattr(model, "premium"):
        return note
    return f"{note} To hold the premium fixed, give premium_rate = {model.premium:.9g} instead."
