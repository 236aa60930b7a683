"""What a sweep returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.results.table import with_notes
from problems.studies.sweep import plots, views
from problems.studies.sweep.grid import Grid
from problems.studies.sweep.rows import column_names, point_rows
from problems.studies.tasks import Outcome, Status

STATUS_VERBS = {Status.unconverged: "missed the tolerance", Status.failed: "failed", Status.crashed: "crashed"}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A quantity at every combination of the values of some keys.

    `Model.sweep` returns it. A combination is called a point of the grid. The arrays have one axis for each key, in the
    order of `vary`. `value` and `error` have a last axis for `at`, of length 1 for a quantity that is one number.

    Attributes
    ----------
    grid : Grid
        The checked question. `grid.shape` has the number of values of each key, and `grid.size` is their product.
    outcomes : tuple of Outcome
        The `status`, `note`, `value` and `error` of each point, with the last key changing fastest.
    resumed : int
        The number of points that were read from the file, and not solved again.
    remarks : tuple of str
        Notes on where the work ran. `notes` begins with them.

    Examples
    --------
    The ruin probability from the capital 0 is 1/(1 + loading), whatever the claims.

    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.1)
    >>> vary = {"claim_size.mean": [1, 2, 5], "loading": [0.25, 1]}
    >>> study = model.sweep("ruin", at=[0, 10], vary=vary, workers=1)
    >>> study.value.shape  # [mean, loading, at]
    (3, 2, 2)
    >>> study.value[0, :, 0].round(6).tolist()
    [0.8, 0.5]
    >>> study.converged
    True
    """

    grid: Grid
    outcomes: tuple[Outcome, ...]
    resumed: int = 0
    remarks: tuple[str, ...] = ()

    @property
    def quantity(self) -> str:
        """The name of the quantity."""
        return self.grid.quantity.name

    @property
    def at(self) -> Array:
        """Where the quantity is evaluated, such as the capitals. It is empty for a quantity that is one number."""
        return self.grid.at

    @property
    def vary(self) -> dict[str, list[Any]]:
        """The varied keys, each with its values."""
        return dict(zip(self.grid.keys, self.grid.axes.values(), strict=True))

    @cached_property
    def value(self) -> Array:
        """The values [first key, ..., last key, at], for the stationary start. They are NaN where a point failed."""
        return self._on_grid([outcome.value for outcome in self.outcomes])

    @cached_property
    def error(self) -> Array:
        """The estimated absolute errors of `value`, in the same shape."""
        return self._on_grid([outcome.error for outcome in self.outcomes])

    @cached_property
    def status(self) -> Array:
        """For each point [first key, ..., last key], one of "ok", "unconverged", "failed" and "crashed".

        A point has crashed if memory ran out or its worker died. Resuming the sweep tries it again.
        """
        return np.reshape([str(outcome.status) for outcome in self.outcomes], self.grid.shape)

    @cached_property
    def reasons(self) -> Array:
        """For each point [first key, ..., last key], why it failed, or else the notes of its result, on one line."""
        return np.array([outcome.note for outcome in self.outcomes], dtype=object).reshape(self.grid.shape)

    @property
    def converged(self) -> bool:
        """Whether every point has a result within the tolerance."""
        return bool((self.status == "ok").all())

    @property
    def notes(self) -> tuple[str, ...]:
        """The `remarks`, and then a count of the points that are not "ok", if there are any."""
        counts = []
        for status, verb in STATUS_VERBS.items():
            count = (self.status == status).sum()
            if count:
                counts.append(f"{count:,} {verb}")
        if not counts:
            return tuple(self.remarks)
        return (*self.remarks, f"Of {self.grid.size:,} points, {' and '.join(counts)}. Their rows say why.")

    @property
    def header(self) -> list[str]:
        """The names of the cells in `rows`: `point`, each key, `quantity`, `at`, `value`, `error`, `status`, `note`."""
        return column_names(self.grid)

    def rows(self) -> Iterator[list[Any]]:
        """The rows of the sweep's file, without their last column, `check`.

        Yields
        ------
        list
            The cells that `header` names, for each point and each of `at`. A missing number is NaN.
        """
        for number, outcome in enumerate(self.outcomes):
            yield from point_rows(self.grid, number, outcome)

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw up to 10 curves along the longest dimension, or else heat maps of the two longest.

        Parameters
        ----------
        path : str or Path, optional
            Also save the figure to this file, which must end in .png, .svg, .pdf, .jpg or .jpeg.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Failed points, and values that are lost in their error, are left blank.

        Raises
        ------
        InputError
            If more than 36 heat maps are needed, or the file cannot be written or is a claims file of the model.
        """
        return plots.plot(self, path)

    def to_frame(self) -> Any:
        """The sweep as a table with every digit.

        Returns
        -------
        pandas.DataFrame
            The `rows`, under the `header`.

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

    def _on_grid(self, by_point: list[Array | float]) -> Array:
        """One array [first key, ..., last key, at]. A failed point has a single NaN, which is repeated."""
        rows = [np.broadcast_to(numbers, self.grid.width) for numbers in by_point]
        return np.reshape(rows, (*self.grid.shape, -1))
