"""Linear systems Σ weight ⊗ matrix, solved without forming them. Vectors are [..., component, length].

A weight couples the components of a system, and a matrix acts on the unknowns within one component.

- `kronecker`: the matrix, its products with vectors, and its blocks.
- `solver`: the entry point, which chooses between elimination and GMRES.
- `elimination`: block elimination, for components that are coupled along a line.
- `gmres`: GMRES for several right-hand sides at once.
- `multilevel`: its preconditioner, which aggregates strongly coupled components.
- `stationary`: the stationary law of a Markov chain, by which the aggregates are averaged.
"""
