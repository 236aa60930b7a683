"""A question to the simulator, from its settings to its result."""

import math
import secrets
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array
from problems.core.quantity import Quantity
from problems.errors import BadKey, as_input_error
from problems.resources import cores, whole_count
from problems.results.result import Result
from problems.simulation import remarks
from problems.simulation.blocks import Advance
from problems.simulation.estimates import SampleEstimate
from problems.simulation.tables import simulation_html, simulation_text

MAX_PATHS = 10**12
MAX_THREADS = 1024
MAX_ESTIMATES = 20_000  # Points times rows.
TOLERATED_BIAS = 2  # In standard errors. A result with more has not converged.
PATH_NAME = "paths from each start"

# The first keys of the random streams: for the estimates, for a rough second run, and for the paths of a plot.
MAIN_KEY = 0
COARSE_KEY = 1
SAMPLE_KEY = 2

# Opens a progress bar. It takes a label and the total of the work, if that is known.
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]


@dataclass(frozen=True)
class SimulationSettings:
    """How to simulate, as against what.

    Attributes
    ----------
    paths : int
        The number of paths from each start.
    seed : int
        The seed of all random streams.
    threads : int
        The number of threads.
    by_state : bool
        Whether each state of a chain gets its own estimates.
    """

    paths: int
    seed: int
    threads: int
    by_state: bool = True

    @classmethod
    def checked(cls, paths: Any, seed: Any = None, threads: Any = None, by_state: bool = True) -> Self:
        """Check a user's settings, or raise BadKey. None stands for a fresh seed, and for a thread on each core."""
        return cls(
            paths=whole_count("paths", paths, 2, MAX_PATHS),
            seed=secrets.randbits(32) if seed is None else whole_count("seed", seed, 0, math.inf),
            threads=cores() if threads is None else whole_count("threads", threads, 1, MAX_THREADS),
            by_state=by_state,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Result):
    """A Monte Carlo estimate, as `Model.simulate` returns it.

    It has the attributes and methods of `Result`, and prints as a table of values with their standard errors.

    Attributes
    ----------
    value : ndarray
        The estimate at each point of `at`. It is NaN where too few samples were seen.
    error : ndarray
        One standard error, so it is no bound: about a third of all estimates are further off. Where all samples
        agree, as when no ruin was seen, it is a one-sided 95% confidence bound. It is infinite where `value` is NaN.
    bias : ndarray
        The likely size of the systematic error in `value`, which `error` does not include. It comes from stopping
        paths early, from time steps, from the windows of a density, and from sizes too rare to be drawn.
    converged : bool
        False if a bias may exceed two standard errors, or if a value is missing.
    paths : int
        The number of paths that were walked. It is 0 if the value is known without any, and can be less than was
        asked for if the run was capped. For the long run of a fund it counts cycles.
    path_name : str
        What `paths` counts, such as "paths from each start".
    seed : int
        The seed, which repeats the result on any number of threads.
    jumps : int
        The number of jumps in all paths, such as claims and premiums.

    Examples
    --------
    >>> import problems
    >>> size = {"dist": "exponential", "mean": 1}
    >>> model = problems.CramerLundberg(claim_intensity=1, claim_size=size, loading=0.2)
    >>> result = model.simulate("ruin", at=[0], horizon=10, paths=10_000, seed=1)
    >>> print(f"{result.value[0]:.2f} ± {result.error[0]:.3f} from {result.paths} paths")
    0.75 ± 0.004 from 10000 paths
    """

    bias: Array = field(default_factory=lambda: np.empty(0))
    paths: int = 0
    seed: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME

    def _repr_html_(self) -> str:
        return simulation_html(self)

    def __repr__(self) -> str:
        return "\n".join([simulation_text(self), *(f"Note: {note}" for note in self.notes)])


class SimulationOutcome(NamedTuple):
    """What a family's simulator has estimated, and the work that it took.

    Attributes
    ----------
    estimates : SampleEstimate
        By [row, point]. Row 0 is the model's own start, and any further rows are its states.
    notes : list of str
        What must be said of the estimates.
    paths, jumps, path_name
        As in `Simulated`.
    """

    estimates: SampleEstimate
    notes: list[str]
    paths: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME

    @classmethod
    def known(cls, values: Array, *reasons: str) -> "SimulationOutcome":
        """The outcome for values, [row, point], that are known exactly for the reasons given."""
        error, bias, samples = np.zeros((3, *values.shape))
        return cls(SampleEstimate(values, error, bias, samples), [*reasons, "No path was needed."])


def answer(
    model: Any,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: SimulationSettings,
    run: Callable[[Array, Any], SimulationOutcome],
) -> Simulated:
    """Check a question, have a family's simulator run it, and judge the estimates.

    Parameters
    ----------
    model : Model
        The model, which checks or chooses the points.
    quantity : Quantity
        What is asked for.
    at, options
        The points and the quantity's options, as the user gave them.
    settings : SimulationSettings
        The settings, whose seed the result keeps.
    run : callable
        It is called with the distinct points in increasing order, and with the checked options.

    Returns
    -------
    Simulated
        With the points in the user's order.

    Raises
    ------
    InputError
        If the question is bad.

    Warns
    -----
    ConvergenceWarning
        If a bias may exceed `TOLERATED_BIAS` standard errors.
    """
    start = time.perf_counter()
    checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
    with as_input_error():
        points = model.points(quantity, at, checked)
        distinct_points, user_order = np.unique(points, return_inverse=True)
        outcome = run(distinct_points, checked)

    values, errors, biases, _ = outcome.estimates
    notes = list(outcome.notes)
    bias_ratio = remarks.bias_in_errors(biases, errors)
    if bias_ratio > TOLERATED_BIAS:
        note = f"The bias may be {bias_ratio:.2g} times the standard error, which therefore understates the error."
        notes.append(note)
        warnings.warn(note, ConvergenceWarning, stacklevel=4)  # At the caller of Model.simulate.

    if len(points):
        values = values[:, user_order]
        errors = errors[:, user_order]
        biases = biases[:, user_order]
    has_states = len(values) > 1
    return Simulated(
        quantity.name,
        points,
        values[0],
        errors[0],
        by_state=values[1:] if has_states else None,
        by_state_error=errors[1:] if has_states else None,
        converged=bias_ratio <= TOLERATED_BIAS and bool(np.isfinite(errors).all()),
        notes=tuple(notes),
        model=getattr(model, "name", ""),
        at_name=quantity.points.name if quantity.points and len(points) else None,
        options=checked.given_keys(),
        method="simulation",
        seconds=time.perf_counter() - start,
        error_name="standard error",
        bias=biases[0],
        paths=outcome.paths,
        seed=settings.seed,
        jumps=outcome.jumps,
        path_name=outcome.path_name,
    )


def require_few_cells(points: int, rows: int) -> None:
    """Raise BadKey if a table of estimates with so many points and rows would be too large."""
    if points * rows > MAX_ESTIMATES:
        starts = f" for each of {rows:,} starts" if rows > 1 else ""
        raise BadKey("at", f"has {points:,} points{starts}; a simulation takes {MAX_ESTIMATES:,} in all.")


def require_simulated(quantity: str, choices: Collection[str]) -> None:
    """Raise BadKey unless the quantity is among those that a family can simulate."""
    if quantity not in choices:
        raise BadKey("quantity", f"{quantity} cannot be simulated. Choose from: {', '.join(choices)}.")
