"""Product quadrature on uniform grids, with the FFT for convolutions and Richardson extrapolation.

u is taken as piecewise linear, and kernels and the tails of jump laws are integrated against it (the product
trapezoid rule). The error then has only even powers of the step. The grid is doubled again and again, the solutions
are extrapolated in Romberg's table, and the changes from grid to grid give the error estimate.

The method, from the top down:

- `method`: the class `Quadrature`, which sets the limits on the work and decides when to stop.
- `truncation`: where an infinite domain is truncated, and the error of that.
- `layout`: the first grid, with nodes on the kinks of u if possible.
- `romberg`: the sequence of doubling grids, and the sum of their errors.
- `richardson`: the table of extrapolations, and the discretisation error.
- `conditioning`: the rounding error, and the test for a singular equation.
- `subtraction`: the part of u that has kinks, in closed form.
- `solution`: values on a grid, evaluated anywhere with their errors.

One grid:

- `grid`: nodes, interpolation and difference stencils.
- `weights`: the quadrature weights of each term.
- `actions`: the difference, Toeplitz and dense matrices that hold them.
- `convolution`: an FFT convolution that is precise enough for residuals.
- `system`: the discrete equations. `closing` supplies their boundary rows.
- `linear`: their solution by LU or GMRES. `preconditioner` serves the latter.
- `refusal`: the error for an equation that the method cannot take.
"""

from ie_solver.methods.quadrature.method import Quadrature

__all__ = ["Quadrature"]
