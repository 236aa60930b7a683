"""The section on a model's laws of sizes: their moments, quantiles and tails."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.distributions.base import Distribution
from problems.errors import InputError
from problems.report.blocks import Blocks, Note, blank_figure, picture
from problems.report.case import Case
from problems.report.typesetting import DIGITS, format_exact, words
from problems.results.table import Table
from problems.studies.observed import observed_laws

QUANTILES = {"median": 0.5, "99% point": 0.01, "99.9% point": 0.001}  # With the probability that each is exceeded.
VARIANCE_ROUNDING = 1e-10  # A variance below this share of the squared mean is rounding in E X² − (E X)².
LOWEST_DRAWN_TAIL = 1e-5
LOG_SIZE_RATIO = 50  # Tails that reach this far beyond the median get a logarithmic axis of sizes.
TAIL_POINTS = 600
# A quantile is sought between 2⁻¹⁰⁰⁰ and 2¹⁰⁰⁰. The bisections leave a relative error of 4e-11.
MAX_EXPONENT = 1000.0
BISECTIONS = 45
TAIL_ROUNDING = 1e-12  # A step of the tail that equals the probability but for rounding is not above it.


def size_laws(case: Case) -> Blocks:
    """The section: a table of statistics, a plot of the upper tails, and a note on each set of observations."""
    if not case.laws:
        raise InputError("None of the model's keys is a distribution.")
    rows = []
    for key, law in case.laws.items():
        statistics = [law.mean, _standard_deviation(law), *(quantile(law, tail) for tail in QUANTILES.values())]
        rows.append([words(key), *(format_exact(number, DIGITS) for number in statistics)])
    yield Table("Each law in figures", ["", "mean", "standard deviation", *QUANTILES], rows, labels=1)

    # Laws of times have another unit, so they are drawn only if there is no law of a size.
    with_upper_tail = {key: law for key, law in case.laws.items() if law.upper}
    sizes = {key: law for key, law in with_upper_tail.items() if key.endswith("size")}
    if with_upper_tail:
        yield picture("The chance that a size is exceeded", _plot_tails(sizes or with_upper_tail))

    for key, law in case.laws.items():
        for observed in observed_laws(law):
            largest = format_exact(observed.observations.max(), DIGITS)
            yield Note(
                f"The {words(key)} rests on {len(observed.observations):,} observations, the largest of them "
                f"{largest}. The model knows of no larger one, and the errors in this report leave out the noise of "
                "the sample."
            )


def _standard_deviation(law: Distribution) -> float:
    second_moment = sum(tail.moment(2) for tail in (law.upper, law.lower) if tail)
    if not math.isfinite(second_moment):
        return math.inf
    variance = second_moment - law.mean**2
    return math.sqrt(variance) if variance > VARIANCE_ROUNDING * law.mean**2 else 0.0


def quantile(law: Distribution, probability: float) -> float:
    """The least x with P(X > x) ≤ `probability`."""
    if _at_zero(law.upper_tail) > probability:
        return _invert_tail(law.upper_tail, probability)
    if _at_zero(law.lower_tail) > 1 - probability:
        return -_invert_tail(law.lower_tail, 1 - probability)
    return 0.0


def _at_zero(tail: Callable[[Array], Array]) -> float:
    return tail(np.zeros(1))[0]


def _invert_tail(tail: Callable[[Array], Array], probability: float) -> float:
    """The least x > 0 with tail(x) ≤ `probability`. It bisects log₂ x, since a law may have any scale."""
    low = -MAX_EXPONENT
    high = MAX_EXPONENT
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            tail_at_middle = tail(np.array([2**middle]))[0]
        if tail_at_middle > probability * (1 + TAIL_ROUNDING):
            low = middle
        else:
            high = middle
    return 2**high


def _positive_quantile(law: Distribution, probability: float) -> float:
    """The least x with P(X > x | X > 0) ≤ `probability`."""
    return _invert_tail(law.upper_tail, probability * _at_zero(law.upper_tail))


def _plot_tails(laws: dict[str, Distribution]) -> Any:
    figure, (axes,) = blank_figure()
    figure.set_figheight(2.6)
    ends = {key: _positive_quantile(law, LOWEST_DRAWN_TAIL) for key, law in laws.items()}
    least_median = min(_positive_quantile(law, 0.5) for law in laws.values())
    is_log = max(ends.values()) > LOG_SIZE_RATIO * least_median
    for key, law in laws.items():
        end = 1.01 * ends[key]  # A little farther, to show the drop of a bounded law.
        sizes: Array = np.geomspace(least_median / 4, end, TAIL_POINTS) if is_log else np.linspace(0, end, TAIL_POINTS)
        axes.plot(sizes, law.upper_tail(sizes), label=words(key))
    axes.set(xscale="log" if is_log else "linear", yscale="log", xlabel="size", ylabel="chance of a larger size")
    axes.legend()
    return figure
