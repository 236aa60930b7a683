"""Monte Carlo for a portfolio of policies. It draws the counts, then the times and the claims."""

from problems.policies.simulation.question import simulate_policies

__all__ = ["simulate_policies"]
