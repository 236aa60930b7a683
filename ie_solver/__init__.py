"""Linear integro-differential equations and systems, solved to a tolerance with an error estimate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ie_solver.convergence import convergence_study
from ie_solver.equation import Condition, Equation
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.laws.law import Law
from ie_solver.operators import (
    Convolution,
    Derivative,
    Fredholm,
    Identity,
    Jump,
    Multiply,
    Operator,
    Volterra,
    kron,
    kron_sum,
)
from ie_solver.solution import Solution
from ie_solver.solving import evolve, solve
from ie_solver.stepwise import Stepwise
from ie_solver.study import ConvergenceStudy, Level

if TYPE_CHECKING:
    from ie_solver.stationary import Estimate, Regime, Stationary, Stays

__all__ = [
    "Condition",
    "ConvergenceStudy",
    "ConvergenceWarning",
    "Convolution",
    "Derivative",
    "Equation",
    "EquationError",
    "Estimate",
    "Fredholm",
    "Identity",
    "Jump",
    "Law",
    "Level",
    "Multiply",
    "Operator",
    "Regime",
    "Solution",
    "Stationary",
    "Stays",
    "Stepwise",
    "Volterra",
    "convergence_study",
    "evolve",
    "kron",
    "kron_sum",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in ("Estimate", "Regime", "Stationary", "Stays"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.stationary"), name)  # On first use, since numba is slow to import.
