"""The global moment method of Bublik (2014, chapter 4) on a half-line.

u − limit is sought as a polynomial times exp(−x/scale), with a residual that is orthogonal to all such functions.
The dissertation names neither the test functions nor a stopping rule, so those are ours. The basis is Laguerre's,
since the dissertation's monomials, which span the same space, lose a digit for each term.

The method is fast when the solution is close to a few exponentials of that scale, and otherwise stalls at two or
three digits. Successive solutions can then agree while both are wrong. So the error estimate is the residual times
a computed bound on the Green's function.

- `method`: the class `Moments`, which chooses the scale, enlarges the basis and decides when to stop.
- `expansion`: a solution, evaluated anywhere with its error.
- `basis`: the Laguerre functions, and Gauss rules that resolve them.
- `lengths`: the lengths in an equation, and how far its data can be evaluated.
- `problem`: the equation for u − limit, with its conditions and its data.
- `kernels`: the integral terms applied to the basis.
- `system`: the moment equations and their solution.
- `residual`: the residual at points.
- `green`: the error bound from that residual.
"""

from ie_solver.methods.moments.method import Moments

__all__ = ["Moments"]
