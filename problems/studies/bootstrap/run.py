"""Solving the resampled models, and the percentile band of their values."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import BadKey
from problems.studies.bootstrap.resampling import Resampling
from problems.studies.bootstrap.result import Bootstrapped
from problems.studies.executors import Runner
from problems.studies.tasks import Outcome, Status, Task

MAX_VALUES = 10_000_000  # Samples times points, all of which are kept.


def bootstrap(
    resampling: Resampling,
    quantity: str | None,
    at: Any,
    settings: dict[str, Any],
    runner: Runner,
    progress: Callable[..., Any],
) -> Bootstrapped:
    """Solve the model as observed, and then each of its resampled copies.

    Parameters
    ----------
    resampling : Resampling
        The model, and how it is resampled.
    quantity, at, settings
        The question, as `Model.solve_quietly` takes it. `settings` are its keywords.
    runner : Runner
        Where the samples are solved.
    progress : callable
        Takes a label and a total, and opens a progress bar.

    Raises
    ------
    InputError
        If the question is bad for the model as observed, or has too many values. A sample that fails is only counted.
    """
    start = time.perf_counter()
    count = resampling.count
    by_number: dict[int, Outcome] = {}
    with progress("Resampling", count) as advance:
        result = resampling.model.solve_quietly(quantity, at, **settings)
        size = count * len(result.value)
        if size > MAX_VALUES:
            raise BadKey("bootstrap", f"samples times points make {size:,} values; the limit is {MAX_VALUES:,}.")

        def build(number: int) -> Task:
            return Task(resampling.resampled(number), result.quantity, result.at, settings)

        def record(number: int, outcome: Outcome) -> None:
            by_number[number] = outcome
            advance(1)

        runner.run(range(count), build, record)

    outcomes = [by_number[number] for number in range(count)]
    values = np.array([np.broadcast_to(outcome.value, result.value.shape) for outcome in outcomes])
    errors = np.array([np.broadcast_to(outcome.error, result.value.shape) for outcome in outcomes])
    low, high, band_error = percentile_band(values, errors, max(resampling.rank, 1))

    failed = [outcome for outcome in outcomes if outcome.status in (Status.failed, Status.crashed)]
    unconverged = [outcome for outcome in outcomes if outcome.status == Status.unconverged]
    notes = (
        *resampling.cautions(result.quantity),
        *runner.notes,
        *result.notes,
        *_sample_note(unconverged, count, "missed the tolerance, which the band's error covers"),
        *_sample_note(failed, count, "failed, and count as beyond both ends of the band"),
    )
    converged = result.converged and not failed and not unconverged
    as_observed = replace(result, converged=converged, notes=notes, seconds=time.perf_counter() - start)
    return Bootstrapped(
        **vars(as_observed),
        low=low,
        high=high,
        band_error=band_error,
        samples=values,
        confidence=resampling.confidence,
        seed=resampling.seed,
        failed=len(failed),
        unconverged=len(unconverged),
    )


def percentile_band(values: Array, errors: Array, rank: int) -> tuple[Array, Array, Array]:
    """The percentile interval at each point (Efron and Tibshirani 1993), with a bound on its numerical error.

    An order statistic rises with every sample. So the true ends lie between those of values − errors and those of
    values + errors.

    Parameters
    ----------
    values, errors : ndarray, shape (samples, points)
        NaN marks a sample that failed. It counts as beyond both ends, since such samples are seldom typical.
    rank : int
        The ends are the `rank`-th smallest and the `rank`-th largest value.

    Returns
    -------
    low, high, error : ndarray, shape (points,)
        The ends, and the most by which the errors could move either.
    """

    def ends(shift: Array | float) -> Array:
        """The lower and the upper end [2, point] of the shifted values."""
        shifted = np.where(np.isinf(values), values, values + shift)
        is_missing = np.isnan(shifted)
        missing_first = np.sort(np.where(is_missing, -np.inf, shifted), axis=0)
        missing_last = np.sort(np.where(is_missing, np.inf, shifted), axis=0)
        return np.array([missing_first[rank - 1], missing_last[-rank]])

    with np.errstate(invalid="ignore"):
        band = ends(0.0)
        extremes = np.array([ends(-errors), ends(errors)])
        # An infinite end that stays infinite has not moved.
        distances = np.where(extremes == band, 0.0, np.abs(extremes - band))
    return band[0], band[1], distances.max(axis=(0, 1))


def _sample_note(outcomes: list[Outcome], count: int, what_happened: str) -> list[str]:
    """A note on some of the `count` samples, if there are any."""
    if not outcomes:
        return []
    return [f"{len(outcomes):,} of {count:,} samples {what_happened}. The first: {outcomes[0].note}"]
