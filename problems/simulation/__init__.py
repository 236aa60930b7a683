"""Monte Carlo for any ruin model, by a walk of its generator's terms. Funds and policies have their own packages."""

from problems.simulation.question import Settings, Simulated, sample_paths, simulate

__all__ = ["Settings", "Simulated", "sample_paths", "simulate"]
