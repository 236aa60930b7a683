"""Linear integro-differential equations and systems, solved to a tolerance with an error estimate."""

from ie_solver.convergence import convergence_study
from ie_solver.equation import Condition, Equation
from ie_solver.errors import ConvergenceWarning, EquationError
from ie_solver.laws import Law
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
from ie_solver.solving import solve
from ie_solver.stationary import Stationary
from ie_solver.stationary.regimes import Regime
from ie_solver.stepwise import Stepwise
from ie_solver.study import ConvergenceStudy

__all__ = [
    "Condition",
    "ConvergenceStudy",
    "ConvergenceWarning",
    "Convolution",
    "Derivative",
    "Equation",
    "EquationError",
    "Fredholm",
    "Identity",
    "Jump",
    "Law",
    "Multiply",
    "Operator",
    "Regime",
    "Solution",
    "Stationary",
    "Stepwise",
    "Volterra",
    "convergence_study",
    "kron",
    "kron_sum",
    "solve",
]
