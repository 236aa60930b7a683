"""Passage below 0 by a given time, by Seal's (1974) formula: one state, an upward drift, and few downward jumps.

The formula needs only the laws of the totals of n jumps. So it follows kinks exactly that no mesh and no series
resolves.

- `solver` says which equations are accepted, and how their totals are held.
- `totals` computes the laws of the totals: as lists of sums, on a lattice, or on a grid.
- `formula` is Seal's formula, and `compiled` holds its inner loops.
- `solution` evaluates it point by point, and estimates the error.
- `grid_errors` bounds the error that the kinks of the formula cause on a grid.
"""

from ie_solver.methods.seal.solver import solve

__all__ = ["solve"]
