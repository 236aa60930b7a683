"""Passage below 0 where every jump is a multiple of one size. The level is then a Markov chain, which needs no mesh.

Polynomials converge slowly here: without a drift the solution is a staircase, and with one its kinks travel in time.
The chain gives the solution exactly, but for rounding.

- `solver` says which equations are accepted, and picks one of the two algorithms.
- `levels` reads an equation as a chain on the levels.
- `staircase` solves without a horizon, by logarithmic reduction.
- `uniformisation` solves by a horizon.
"""

from ie_solver.methods.lattice.solver import is_staircase, solve

__all__ = ["is_staircase", "solve"]
