"""Solve a case, and hold the result against its exact answer."""

import math
import time
import warnings
from dataclasses import dataclass

import numpy as np

import problems
from benchmarks.audit.case import Case
from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array


@dataclass(frozen=True)
class Verdict:
    """`miss` is the largest ratio of true to allowed error, and `exposure` that of true error to estimate.

    A solve that raises has an infinite exposure, and `note` says what it raised.
    """

    tol: float
    converged: bool
    miss: float
    exposure: float
    seconds: float
    note: str = ""

    @property
    def is_wrong(self) -> bool:
        return self.converged and self.miss > 1

    @property
    def is_refused(self) -> bool:
        """Whether the method that was named does not accept the case."""
        return self.note.startswith("Raised method:")

    @property
    def is_uncovered(self) -> bool:
        return self.exposure > 1


def solve(case: Case, tol: float) -> problems.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ConvergenceWarning)
        return problems.load(case.keys).solve(case.quantity, case.at, tol=tol, **case.options)


def compared(case: Case, result: problems.Result) -> tuple[Array, Array, Array]:
    """The exact values, the true errors and their estimates, [row, at]. The oracle's error counts for the solver."""
    exact = np.atleast_2d(np.array(case.exact, dtype=float))
    values, estimates = result.value[None], result.error[None]
    if len(exact) > 1:
        values, estimates = np.vstack([values, result.by_state]), np.vstack([estimates, result.state_errors])
    if values.shape != exact.shape:
        raise ValueError(f"the result has the shape {values.shape}, not {exact.shape}")
    with np.errstate(invalid="ignore"):
        errors = np.where(values == exact, 0.0, np.maximum(np.abs(values - exact) - case.oracle_error, 0))
    return exact, np.nan_to_num(errors, nan=math.inf, posinf=math.inf), estimates


def judge(case: Case, tol: float) -> Verdict:
    start = time.process_time()
    try:
        result = solve(case, tol)
        exact, errors, estimates = compared(case, result)
    except Exception as error:  # One fault must not hide the others.
        return Verdict(
            tol, False, math.inf, math.inf, time.process_time() - start, f"Raised {error} ({type(error).__name__})"
        )
    miss, exposure = _largest_ratio(errors, tol * np.abs(exact) + case.atol), _largest_ratio(errors, estimates)
    note = "" if result.converged else result.notes[-1]
    return Verdict(tol, result.converged, miss, exposure, time.process_time() - start, note)


def _largest_ratio(errors: Array, bounds: Array) -> float:
    with np.errstate(all="ignore"):
        ratios = np.where((errors == 0) | (bounds == math.inf), 0.0, errors / bounds)
    return float(np.nan_to_num(ratios, nan=math.inf, posinf=math.inf).max())
