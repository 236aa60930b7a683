"""What a bootstrap returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ie_solver.arrays import Array
from problems.results.result import Result
from problems.results.table import with_notes
from problems.studies.bootstrap import plots, views


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrapped(Result):
    """A result with a confidence band for the noise in the observed sizes.

    `Model.bootstrap` returns it. It has every attribute of `Result`: `value` is for the data as observed, and `error`
    is its numerical error. `converged` is False also if a sample failed or missed the tolerance.

    The band is the percentile interval at each point (Efron and Tibshirani 1993). With N samples and the confidence
    1 − α, its ends are the k-th smallest and the k-th largest value, where k = ⌊(N + 1)·α/2⌋, or at least 1.

    Attributes
    ----------
    low, high : ndarray, shape (points,)
        The ends of the band, for the stationary start. A failed sample counts as beyond both ends, so they are
        infinite once k samples have failed.
    band_error : ndarray, shape (points,)
        A bound on the absolute numerical error of either end.
    samples : ndarray, shape (samples, points)
        The values for each resampled model, with NaN for one that failed.
    confidence : float
        The level of the band, such as 0.95.
    seed : int
        The seed, given or drawn, which repeats the samples.
    failed : int
        The number of samples without a result.
    unconverged : int
        The number of samples that missed the tolerance. They count with their values.

    Examples
    --------
    Here the ruin probability from the capital 0 is the mean claim over the premium rate.

    >>> import problems
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=[1, 2, 2, 3], premium_rate=4)
    >>> result = model.bootstrap("ruin", at=[0], samples=39, seed=1, approximation="renyi", workers=1)
    >>> print(f"{result.value[0]:.3f}")
    0.500
    >>> bool(result.low[0] < 0.5 < result.high[0])
    True
    >>> result.samples.shape
    (39, 1)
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
        """Draw the curve in its band, or the histogram of the samples if there is only one point.

        Parameters
        ----------
        path : str or Path, optional
            Also save the figure to this file, which must end in .png, .svg, .pdf, .jpg or .jpeg.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        return plots.plot(self, path)

    def to_frame(self) -> Any:
        """The result and its band as a table with every digit.

        Returns
        -------
        pandas.DataFrame
            The columns of `Result.to_frame`, and then `low`, `high` and `band_error`.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return views.frame(self)

    def _repr_html_(self) -> str:
        return views.html(self)

    def __repr__(self) -> str:
        return with_notes(views.text(self), self.notes)
