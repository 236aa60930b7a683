"""Galerkin's method from left to right, for an equation whose matrix is block triangular.

One component with a constant drift and downward jumps satisfies a renewal equation, in which no value depends on those
to its right. So the panels are solved one after the other, like the steps of an ODE solver.

- `renewal` recognises such an equation, and gives its renewal form.
- `stepping` chooses the width of each panel, and estimates its error.
- `compiled` solves one panel, and evaluates the polynomials.
- `solution` is what a march returns.
"""

from ie_solver.methods.march.stepping import solve

__all__ = ["solve"]
