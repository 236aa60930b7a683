"""A question to the simulator, from its settings to its result."""

import math
import secrets
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array
from problems.core.quantity import Quantity
from problems.errors import BadKey, as_input_error
from problems.resources import cores, whole_count
from problems.results.result import Result
from problems.simulation import remarks
from problems.simulation.blocks import Advance
from problems.simulation.estimates import Estimate
from problems.simulation.tables import simulation_html, simulation_table

MAX_PATHS, MAX_THREADS, MAX_CELLS = 10**12, 1024, 20_000
MAIN_KEY, COARSE_KEY, SAMPLE_KEY = range(3)
TOLERATED_BIAS = 2  # In standard errors.
PATH_NAME = "paths from each start"

# Takes a label and the total of the work, if that is known.
Progress = Callable[[str, float | None], AbstractContextManager[Advance]]


@dataclass(frozen=True)
class Settings:
    paths: int
    seed: int
    threads: int
    by_state: bool = True

    @classmethod
    def checked(cls, paths: Any, seed: Any = None, threads: Any = None, by_state: bool = True) -> "Settings":
        return cls(
            whole_count("paths", paths, 2, MAX_PATHS),
            secrets.randbits(32) if seed is None else whole_count("seed", seed, 0, math.inf),
            cores() if threads is None else whole_count("threads", threads, 1, MAX_THREADS),
            by_state,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Result):
    """`error` is one standard error. `bias` is the likely size of what stopping and time steps add to it.

    `paths` were walked, `path_name` says what they are, and `jumps` counts their claims and premiums.
    """

    bias: Array = field(default_factory=lambda: np.empty(0))
    paths: int = 0
    seed: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME

    def _repr_html_(self) -> str:
        return simulation_html(self)

    def __repr__(self) -> str:
        return "\n".join([simulation_table(self), *(f"Note: {note}" for note in self.notes)])


class Run(NamedTuple):
    """The estimates by [row, point], with what they took."""

    found: Estimate
    notes: list[str]
    paths: int = 0
    jumps: int = 0
    path_name: str = PATH_NAME

    @classmethod
    def known(cls, values: Array, *reasons: str) -> "Run":
        return cls(Estimate(values, *np.zeros((3, *values.shape))), [*reasons, "No path was needed."])


def answer(
    model: Any,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: Settings,
    run: Callable[[Array, Any], Run],
) -> Simulated:
    """Check a question, and judge what `run` finds for its distinct points in order, and its options."""
    start = time.perf_counter()
    checked = quantity.options.from_keys({key: value for key, value in options.items() if value is not None})
    with as_input_error():
        points = model.points(quantity, at, checked)
        distinct, order = np.unique(points, return_inverse=True)
        found, notes, paths, jumps, path_name = run(distinct, checked)
    excess = remarks.in_errors(found.bias, found.error)
    if excess > TOLERATED_BIAS:
        notes.append(f"The bias may be {excess:.2g} times the standard error, which therefore understates the error.")
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=4)
    values, errors, biases, _ = (part[:, order] if len(points) else part for part in found)
    return Simulated(
        quantity.name,
        points,
        values[0],
        errors[0],
        by_state=values[1:] if len(values) > 1 else None,
        by_state_error=errors[1:] if len(values) > 1 else None,
        converged=excess <= TOLERATED_BIAS and bool(np.isfinite(errors).all()),
        notes=tuple(notes),
        model=getattr(model, "name", ""),
        at_name=quantity.points.name if quantity.points and len(points) else None,
        options=checked.given_keys(),
        method="simulation",
        seconds=time.perf_counter() - start,
        error_name="standard error",
        bias=biases[0],
        paths=paths,
        seed=settings.seed,
        jumps=jumps,
        path_name=path_name,
    )


def require_few_cells(points: int, rows: int) -> None:
    if points * rows > MAX_CELLS:
        starts = f" for each of {rows:,} starts" if rows > 1 else ""
        raise BadKey("at", f"has {points:,} points{starts}; a simulation takes {MAX_CELLS:,} in all.")


def require_simulated(quantity: str, choices: Collection[str]) -> None:
    if quantity not in choices:
        raise BadKey("quantity", f"{quantity} cannot be simulated. Choose from: {', '.join(choices)}.")
