"""What a question to a model returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`value` and `error` have one entry for each of `at`, or one in all for a quantity without `at`.

    `value` is for the stationary start. `by_state` is [state, at], or None for a model without a chain.
    `notes` say what the numbers alone do not, such as that ruin is certain or why the tolerance was missed.
    `solver` names what ran, and is accepted as `method=`; `method` is the method to which it belongs.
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
        """The model, the quantity and its options."""
        options = [f"{name} {_option_text(value)}" for name, value in self.options.items()]
        return ", ".join([f"{self.model}: {self.quantity}" if self.model else self.quantity, *options])

    @property
    def state_errors(self) -> Array | None:
        if self.by_state is None or self.by_state_error is not None:
            return self.by_state_error
        return np.broadcast_to(self.error, self.by_state.shape)

    def plot(self, path: str | Path | None = None) -> Any:
        """A matplotlib figure of the result, which is also saved if a path is given."""
        from problems.results.plots import plot_result

        return plot_result(self, path)

    def to_frame(self) -> Any:
        """A pandas DataFrame with the columns of the CSV output."""
        from problems.results.notebook import result_frame

        return result_frame(self)

    def _repr_html_(self) -> str:
        from problems.results.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        from problems.results.tables import result_table

        return "\n".join([result_table(self), *(f"Note: {note}" for note in self.notes)])


def _option_text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_option_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(getattr(value, "__name__", value))
