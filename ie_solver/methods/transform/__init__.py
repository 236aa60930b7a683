"""Passage below 0 at constant rates, by inverting its Laplace transform in the level and in time.

The transform is explicit but for a vector of unknowns, and needs a law only through the law's own transform. So a
million atoms cost no more than a density, and a million jumps no more than a few.

The transform:

- `solver` says which equations are accepted, and sets up the solution.
- `phases` represents an upward jump by a rational transform.
- `symbol` gives the symbol κ(s) of the generator, and the transform in terms of it.
- `roots` finds the unknowns from the roots of det(κ(s) − δ).

Its inversion:

- `resolution` places the points at which the transform is sampled.
- `series` sums filtered Fourier series, and `resolvents` the resolvents over the points in time.
- `inversion` inverts the transform at one resolution.
- `harmonics` adds the periodic part that jumps on a lattice leave.

The error, and refinement:

- `band` gives the values and errors on one band of levels, by source of error.
- `standing_waves` and `travelling_waves` bound the waves that are too short for the series.
- `decay` bounds the solution far out, by Lundberg's inequality.
- `solution` refines each band until it meets the goal, within a budget from `work`.
"""

from ie_solver.methods.transform.solver import solve

__all__ = ["solve"]
