"""The released home of `plot_simulation`."""

from problems.simulation.plot import plot_simulation

__all__ = ["plot_simulation"]
