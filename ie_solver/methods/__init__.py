"""The solvers, a module or a folder each. `ie_solver.choosing` lists them, and imports each when it is first used."""
