"""Monte Carlo for any ruin model. It walks the generator's terms, and uses none of the solver's numerics."""

from problems.simulation.question import Settings, Simulated, sample_paths, simulate

__all__ = ["Settings", "Simulated", "sample_paths", "simulate"]
