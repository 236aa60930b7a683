"""Monte Carlo for a portfolio of policies. It draws the counts, then the times and the claims."""

from problems.simulation.policies.draws import sample_gains, sample_paths
from problems.simulation.policies.question import simulate_policies

__all__ = ["sample_gains", "sample_paths", "simulate_policies"]
