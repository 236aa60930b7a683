"""The Monte Carlo that the families share: a walk of a generator's terms, its estimates, and their table and plot."""
