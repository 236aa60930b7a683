"""What a comparison returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.results.result import Result
from problems.studies.comparison import plots, variation_views, views
from problems.studies.comparison.relative_errors import largest_relative_error, relative_errors, resolved_sizes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The solution beside every approximation that applies.

    `Model.compare` returns it. It prints as tables of the values and of the relative errors.

    Attributes
    ----------
    solution : Result
        The solver's result.
    approximations : dict of str to Result
        The result of each approximation that applies, by its name, at those of the points where it holds.
    refused : dict of str to str
        Why each of the other approximations does not apply.

    Examples
    --------
    With exponential claims, Lundberg's bound is too high by the loading.

    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
    >>> study = model.compare("ruin", at=[0, 5])
    >>> study.relative_errors["lundberg-bound"].round(6).tolist()
    [0.25, 0.25]
    """

    solution: Result
    approximations: dict[str, Result]
    refused: dict[str, str]

    @property
    def converged(self) -> bool:
        """Whether the solution is within its tolerance."""
        return self.solution.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the solution, and then those of each approximation, after its name."""
        notes = list(self.solution.notes)
        for name, result in self.approximations.items():
            notes += [f"{name}: {note}" for note in result.notes]
        return tuple(notes)

    @property
    def relative_errors(self) -> dict[str, Array]:
        """For each approximation, approximation/solution − 1 at each point, for the stationary start.

        It is NaN where the approximation does not hold, or the solution has no correct digit.
        """
        by_name = {}
        for name in self.approximations:
            relative, _ = self.gaps(name)
            by_name[name] = relative[0]
        return by_name

    def values(self, name: str) -> tuple[Array, Array]:
        """An approximation at all the points and states of the solution.

        Parameters
        ----------
        name : str
            A key of `approximations`.

        Returns
        -------
        values, errors : ndarray, shape (1 + states, points)
            The values, and the absolute errors of evaluating them. The first row is for the stationary start. They are
            NaN at a point where the approximation does not hold, and for states that it does not tell apart.

        Raises
        ------
        KeyError
            If the approximation is unknown, or does not apply.
        """
        approximation = self.approximations[name]
        own_values, own_errors = _stacked_rows(approximation)
        exact, _ = _stacked_rows(self.solution)
        values = np.full(exact.shape, np.nan)
        errors = np.full(exact.shape, np.nan)
        holds = np.isin(self.solution.at, approximation.at) if len(approximation.at) else slice(None)
        # A single row is not repeated for the states, whose rows may be joint with the state and add up to it.
        rows = min(len(exact), len(own_values))
        values[:rows, holds] = own_values[:rows]
        errors[:rows, holds] = own_errors[:rows]
        return values, errors

    def gaps(self, name: str) -> tuple[Array, Array]:
        """The relative errors of an approximation at all the points and states.

        Parameters
        ----------
        name : str
            A key of `approximations`.

        Returns
        -------
        relative : ndarray, shape (1 + states, points)
            approximation/solution − 1. The first row is for the stationary start. It is NaN where `values` is, and
            where the solution has no correct digit.
        bounds : ndarray, shape (1 + states, points)
            Bounds on the absolute numerical errors of `relative`.

        Raises
        ------
        KeyError
            If the approximation is unknown, or does not apply.
        """
        values, errors = self.values(name)
        exact, exact_errors = _stacked_rows(self.solution)
        return relative_errors(values, errors, exact, exact_errors)

    def largest(self, name: str) -> tuple[float, float]:
        """The largest relative error of an approximation, over the points and states.

        Parameters
        ----------
        name : str
            The name of an approximation.

        Returns
        -------
        size, bound : float
            The size of that relative error, and a bound on its absolute numerical error. Both are NaN if the
            approximation does not apply, or no relative error is known.
        """
        if name not in self.approximations:
            return np.nan, np.nan
        return largest_relative_error(*self.gaps(name))

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw the solution and the approximations, beside the sizes of the relative errors.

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
            If the quantity is one number, or the file cannot be written.
        """
        return plots.plot_comparison(self, path)

    def to_frame(self) -> Any:
        """The comparison as a table with every digit, for the stationary start.

        Returns
        -------
        pandas.DataFrame
            A row for each point. The columns are `at`, `value` and `error`, and then `NAME` and `NAME_relative_error`
            for each approximation.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return views.frame(self)

    def _repr_html_(self) -> str:
        return views.html(self)

    def __repr__(self) -> str:
        return views.text(self)


@dataclass(frozen=True, eq=False, repr=False)
class Variation:
    """One comparison for each value of a key, which shows how fast the errors of the approximations fall.

    `Model.compare` returns it if `vary` is given. It prints as tables of the largest errors and of their orders.

    Attributes
    ----------
    key : str
        The key that was varied.
    values : ndarray, shape (values,)
        Its values, in the order given.
    comparisons : tuple of Comparison
        The comparison at each value.
    remarks : tuple of str
        Notes on how the key was varied. `notes` begins with them.

    Examples
    --------
    With exponential claims the relative error of Lundberg's bound is the loading, so its order is 1.

    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
    >>> study = model.compare("ruin", at=[0], vary={"loading": [0.2, 0.1]})
    >>> study.errors["lundberg-bound"].round(6).tolist()
    [0.2, 0.1]
    >>> study.orders["lundberg-bound"].round(3).tolist()
    [nan, 1.0]
    """

    key: str
    values: Array
    comparisons: tuple[Comparison, ...]
    remarks: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the solution is within its tolerance at every value."""
        return all(comparison.converged for comparison in self.comparisons)

    @property
    def notes(self) -> tuple[str, ...]:
        """The `remarks`, and then the notes of each comparison, after its value of the key."""
        notes = list(self.remarks)
        for value, comparison in zip(self.values, self.comparisons, strict=True):
            notes += [f"At {self.key} {value:g}: {note}" for note in comparison.notes]
        return tuple(notes)

    @property
    def refused(self) -> dict[str, str]:
        """Why an approximation does not apply. If it applies at some values, the last of the others is named."""
        applied = self._applied_names()
        reasons = {}
        for value, comparison in zip(self.values, self.comparisons, strict=True):
            for name, reason in comparison.refused.items():
                reasons[name] = f"at {self.key} {value:g} {reason}" if name in applied else reason
        return reasons

    @property
    def errors(self) -> dict[str, Array]:
        """For each approximation, its largest relative error at each value. It is NaN where it does not apply."""
        return {name: sizes for name, (sizes, _) in self.largest().items()}

    @property
    def orders(self) -> dict[str, Array]:
        """For each approximation, the observed order Δ log(error) / Δ log|key| from each value's predecessor.

        It is NaN at the first value, and where either error does not stand clear of the numerical errors.
        """
        orders = {}
        with np.errstate(all="ignore"):
            key_steps = np.diff(np.log(np.abs(self.values)))
            is_step = np.isfinite(key_steps) & (key_steps != 0)
            for name, (sizes, bounds) in self.largest().items():
                error_steps = np.diff(np.log(resolved_sizes(sizes, bounds)))
                slopes = np.where(is_step, error_steps / key_steps, np.nan)
                orders[name] = np.append(np.nan, slopes)
        return orders

    def largest(self) -> dict[str, Array]:
        """The largest relative errors, with bounds on their numerical errors.

        Returns
        -------
        dict of str to ndarray of shape (2, values)
            For each approximation that applies at some value, the two numbers of `Comparison.largest` at each value.
        """
        return {
            name: np.array([comparison.largest(name) for comparison in self.comparisons]).T
            for name in self._applied_names()
        }

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw the largest relative error of each approximation against the key.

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
        return plots.plot_variation(self, path)

    def to_frame(self) -> Any:
        """The errors and orders as a table with every digit.

        Returns
        -------
        pandas.DataFrame
            A row for each value. The columns are the key, and then `NAME_relative_error` and `NAME_order` for each
            approximation.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return variation_views.frame(self)

    def _applied_names(self) -> list[str]:
        """The approximations that apply at some value, in the order in which they first do."""
        names = (name for comparison in self.comparisons for name in comparison.approximations)
        return list(dict.fromkeys(names))

    def _repr_html_(self) -> str:
        return variation_views.html(self)

    def __repr__(self) -> str:
        return variation_views.text(self)


def _stacked_rows(result: Result) -> tuple[Array, Array]:
    """The values and errors [1 + states, points]: the stationary start, and then the states."""
    if result.by_state is None or result.state_errors is None:
        return result.value[None], result.error[None]
    return np.vstack([result.value, result.by_state]), np.vstack([result.error, result.state_errors])
