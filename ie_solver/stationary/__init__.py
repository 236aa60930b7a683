"""The stationary law of a process on the line: the density p of mass 1 on which the generator's adjoint vanishes.

`questions` holds what a user calls, and `regimes` the process. `system` assembles its Galerkin matrix, `blocks` factors
it, and `law` solves it on one mesh. `measures`, `curves` and `stays` read answers from that law, and `adaptive` refines
the mesh of `meshing` until an answer meets its goal.
"""

from ie_solver.stationary.adaptive import Estimate
from ie_solver.stationary.questions import Stationary, Stays
from ie_solver.stationary.regimes import Regime

__all__ = ["Estimate", "Regime", "Stationary", "Stays"]
