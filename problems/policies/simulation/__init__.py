"""Monte Carlo for a portfolio of policies. It draws the counts, then the times and the claims."""

from problems.policies.simulation.draws import sample_gains, sample_paths
from problems.policies.simulation.question import simulate_policies

__all__ = ["sample_gains", "sample_paths", "simulate_policies"]
