"""What `galerkin` and `collocation` share: Legendre polynomials on panels, refined by an error estimate.

The modules, in the order in which a solve uses them:

- The mesh: `mesh`, guided by `flows`, `kinks` and `regularity`. `grid` lays out the unknowns on it.
- Assembly: `scheme`, with `kernels` and `sampled`, fills a `system`. `coupling` joins the panels, and `ends` closes
  the ends of the mesh.
- Linear algebra: `solvers` chooses between `direct` and `iterative`. `pencils` and `stepping` integrate in time.
- The error: `estimate`, with bounds from `staircase` and `discontinuities`. A `solution` keeps it by its `sources`.
- One mesh: `discretisation` runs all of the above for a steady equation, and `evolution` for one in time.
- The loop over the meshes: `refinement`, which `adaptive` and `evolution` complete.
"""
