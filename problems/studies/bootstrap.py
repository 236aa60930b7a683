"""A confidence band for the noise in observed sizes, by the percentile bootstrap."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.discrete import Observations, Observed
from problems.errors import BadKey
from problems.resources import whole_count
from problems.results.result import Result
from problems.studies.executors import Runner
from problems.studies.observed import observed_laws, with_observed
from problems.studies.tasks import Outcome, Status, Task

if TYPE_CHECKING:
    from problems.model import Model

CONFIDENCE = 0.95
MAX_SAMPLES = 100_000
MAX_VALUES = 10_000_000  # Samples times points, all of which are kept.
FEW_OBSERVATIONS = 30  # Below it the percentile band of even a plain mean is clearly too narrow.
ROUNDING = 1e-9  # 40·(1 − 0.95)/2 must count as 1.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrapped(Result):
    """`value` and `error` are those of the data as observed. The band from `low` to `high` is for the data's noise.

    `band_error` bounds the numerical error of its ends. `samples` is [sample, at], with NaN for one that failed.
    """

    low: Array
    high: Array
    band_error: Array
    samples: Array
    confidence: float
    seed: int
    failed: int
    unconverged: int

    def plot(self, path: str | Path | None = None) -> Any:
        """The curve in its band; for one number, the histogram of the samples."""
        from problems.studies.bootstrap_views import plot

        return plot(self, path)

    def to_frame(self) -> Any:
        from problems.studies.bootstrap_views import to_frame

        return to_frame(self)

    def _repr_html_(self) -> str:
        from problems.studies.bootstrap_views import html

        return html(self)

    def __repr__(self) -> str:
        from problems.studies.bootstrap_views import table

        return "\n".join([table(self), *(f"Note: {note}" for note in self.notes)])


class Resampling:
    """The checked settings of a bootstrap, and its resampled models."""

    def __init__(self, model: Model, samples: Any, seed: Any, confidence: Any) -> None:
        self.model, self.count = model, whole_count("bootstrap", samples, 2, MAX_SAMPLES)
        self.seed = secrets.randbits(32) if seed is None else whole_count("seed", seed, 0, math.inf)
        self.confidence = CONFIDENCE if confidence is None else confidence
        if not isinstance(self.confidence, Real) or not 0 < float(self.confidence) < 1:
            raise BadKey("confidence", f"must be a number between 0 and 1, such as 0.95, not {confidence!r:.40}.")
        self.confidence = float(self.confidence)
        self.observed = observed_laws(model)
        if not self.observed:
            advice = 'Give a size as { dist = "empirical", file = "claims.csv" }, or in Python as an array.'
            raise BadKey("bootstrap", f"resamples observed sizes, and this model has none. {advice}")

    def resampled(self, number: int) -> Model:
        """It depends on the seed and the number alone. Data that the model uses twice are drawn once."""
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[number]))
        drawn: dict[bytes, Observations] = {}

        def draw(law: Observed) -> Observations:
            if (data := law.observations.tobytes()) not in drawn:
                drawn[data] = Observations(law.draw(random, len(law.observations)))
            return drawn[data]

        return with_observed(self.model, draw)

    @property
    def rank(self) -> int:
        """The band's ends are this far from the ends of the sorted samples; 0 if there are too few."""
        return math.floor((self.count + 1) * (1 - self.confidence) / 2 + ROUNDING)

    def cautions(self, quantity: str) -> list[str]:
        notes = []
        if getattr(self.model, "loading", None) is not None or quantity == "required-loading":
            notes.append(_loading_note(self.model, quantity))
        if (fewest := min(len(law.observations) for law in self.observed)) < FEW_OBSERVATIONS:
            notes.append(f"With only {fewest} observations the band is too narrow.")
        if not self.rank:
            needed = math.ceil(2 / (1 - self.confidence) - 1 - ROUNDING)
            level = f"{100 * (self.count - 1) / (self.count + 1):.3g}%"
            notes.append(f"The band is the samples' whole range, and only a {level} one. Take {needed:,} or more.")
        return notes


def _loading_note(model: Model, quantity: str) -> str:
    note = "A loading follows each sample's own mean size, so the band leaves out the risk of misjudging that mean."
    if quantity == "required-loading" or not hasattr(model, "premium"):
        return note
    return f"{note} To hold the premium fixed, give premium_rate = {model.premium:.9g} instead."


def bootstrap(
    resampling: Resampling,
    quantity: str | None,
    at: Any,
    settings: dict[str, Any],
    runner: Runner,
    progress: Callable[..., Any],
) -> Bootstrapped:
    start, count = time.perf_counter(), resampling.count
    outcomes: dict[int, Outcome] = {}
    with progress("Resampling", count) as advance:
        result = resampling.model.solve_quietly(quantity, at, **settings)
        if (size := count * len(result.value)) > MAX_VALUES:
            raise BadKey("bootstrap", f"samples times points make {size:,} values; the limit is {MAX_VALUES:,}.")

        def record(number: int, outcome: Outcome) -> None:
            outcomes[number] = outcome
            advance(1)

        runner.run(range(count), lambda n: Task(resampling.resampled(n), result.quantity, result.at, settings), record)
    ordered = [outcomes[number] for number in range(count)]
    values = np.array([np.broadcast_to(outcome.value, result.value.shape) for outcome in ordered])
    errors = np.array([np.broadcast_to(outcome.error, result.value.shape) for outcome in ordered])
    low, high, band_error = band(values, errors, max(resampling.rank, 1))
    failed = [outcome for outcome in ordered if outcome.status in (Status.failed, Status.crashed)]
    rough = [outcome for outcome in ordered if outcome.status == Status.unconverged]
    notes = (*resampling.cautions(result.quantity), *runner.notes, *result.notes, *_troubles(failed, rough, count))
    converged = result.converged and not failed and not rough
    return Bootstrapped(
        **vars(replace(result, converged=converged, notes=notes, seconds=time.perf_counter() - start)),
        low=low,
        high=high,
        band_error=band_error,
        samples=values,
        confidence=resampling.confidence,
        seed=resampling.seed,
        failed=len(failed),
        unconverged=len(rough),
    )


def band(values: Array, errors: Array, rank: int) -> tuple[Array, Array, Array]:
    """The `rank`-th value from each end of [sample, at], and how far the errors could move either.

    A missing value counts as beyond both ends: the samples that fail are seldom typical ones.
    """

    def ends(shift: Array | float) -> Array:
        moved = np.where(np.isinf(values), values, values + shift)
        low, high = (np.sort(np.where(np.isnan(moved), far, moved), axis=0) for far in (-np.inf, np.inf))
        return np.array([low[rank - 1], high[-rank]])

    with np.errstate(invalid="ignore"):
        middle = ends(0.0)
        shifts = [np.where(moved == middle, 0.0, np.abs(moved - middle)) for moved in (ends(-errors), ends(errors))]
    return middle[0], middle[1], np.max(shifts, axis=(0, 1))


def _troubles(failed: list[Outcome], rough: list[Outcome], count: int) -> list[str]:
    effects = [
        (rough, "missed the tolerance, which the band's error covers"),
        (failed, "failed, and count as beyond both ends of the band"),
    ]
    return [
        f"{len(some):,} of {count:,} samples {effect}. The first: {some[0].note}" for some, effect in effects if some
    ]
