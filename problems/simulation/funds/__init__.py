"""Monte Carlo for a fund. It walks the terms of the two regimes' generators."""

from problems.simulation.funds.question import simulate_fund
from problems.simulation.funds.walks import sample_paths

__all__ = ["sample_paths", "simulate_fund"]
