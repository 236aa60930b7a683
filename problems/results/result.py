"""What a question to a model returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.results.formats import result_frame
from problems.results.plots import plot_result
from problems.results.table import with_notes
from problems.results.views import result_html, result_text


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A quantity of a model at some points, with its estimated error.

    `Model.solve` and `Model.approximate` return it. It prints as a table, with only the digits that the error
    justifies and the tolerance asks for.

    Attributes
    ----------
    quantity : str
        The name of the quantity, such as "ruin".
    at : ndarray, shape (points,)
        The points, in the order given. It is empty for a quantity that is one number.
    value : ndarray, shape (points,)
        The values, or one value if `at` is empty. In a model with a Markov chain they are for the stationary start:
        the first state is drawn from the chain's stationary law.
    error : ndarray, shape (points,)
        The estimated absolute error of each value. For an approximation it is only the error of evaluating the formula.
    by_state : ndarray of shape (states, points), or None
        The values for each state of the chain. None for a model without a chain.
    converged : bool
        Whether every error is within the tolerance.
    notes : tuple of str
        What the numbers alone do not say, such as that ruin is certain. If the tolerance was missed, the last says why.
    model : str
        The name of the model, as in a model file.
    at_name : str or None
        What the points are, such as "capital". None for a quantity that is one number.
    options : dict
        The options of the quantity that were given, such as `horizon`.
    method : str
        The method to which `solver` belongs, or the name of the approximation.
    seconds : float
        The time that the computation took.
    tol : float
        The relative tolerance that was asked for.
    by_state_error : ndarray of shape (states, points), or None
        The estimated absolute errors of `by_state`.
    error_name : str
        The heading of the errors in a table.
    solver : str
        What ran. `Model.solve` accepts it as `method`.

    Examples
    --------
    With exponential claims of mean 1 and the loading 0.25, the ruin probability is 0.8·exp(−u/5).

    >>> import problems
    >>> claims = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=claims, loading=0.25)
    >>> result = model.solve("ruin", at=[0, 5])
    >>> result.title
    'cramer-lundberg: ruin'
    >>> result.value.round(6).tolist()
    [0.8, 0.294304]
    >>> result.converged, bool(result.error.max() < 1e-8)
    (True, True)
    """

    quantity: str
    at: Array
    value: Array
    error: Array
    by_state: Array | None = None
    converged: bool = True
    notes: tuple[str, ...] = ()
    model: str = ""
    at_name: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    method: str = ""
    seconds: float = 0.0
    tol: float = 0.0
    by_state_error: Array | None = None
    error_name: str = "error"
    solver: str = field(default="", kw_only=True)

    @property
    def title(self) -> str:
        """The model, the quantity and its options, such as "cramer-lundberg: ruin, horizon 10"."""
        subject = f"{self.model}: {self.quantity}" if self.model else self.quantity
        options = [f"{name} {_option_text(value)}" for name, value in self.options.items()]
        return ", ".join([subject, *options])

    @property
    def state_errors(self) -> Array | None:
        """The errors of `by_state`: `by_state_error`, or `error` for every state if that is None."""
        if self.by_state is None or self.by_state_error is not None:
            return self.by_state_error
        return np.broadcast_to(self.error, self.by_state.shape)

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw the values against the points, with a band for the error and a line for each state.

        Parameters
        ----------
        path : str or Path, optional
            Also save the figure to this file, which must end in .png, .svg, .pdf, .jpg or .jpeg.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Values that are lost in their error are left out.

        Raises
        ------
        InputError
            If the quantity is one number, or the file cannot be written.
        """
        return plot_result(self, path)

    def to_frame(self) -> Any:
        """The result as a table with every digit.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with the columns of the CSV output: `at`, `value`, `error`, `state_1`, and so on.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        return result_frame(self)

    def _repr_html_(self) -> str:
        return result_html(self)

    def __repr__(self) -> str:
        return with_notes(result_text(self), self.notes)


def _option_text(value: Any) -> str:
    if isinstance(value, tuple):
        entries = ", ".join(map(_option_text, value))
        return f"[{entries}]"
    if isinstance(value, float):
        return f"{value:g}"
    return str(getattr(value, "__name__", value))  # A function is shown by its name.
