"""Monte Carlo for a fund. It walks the terms of the two regimes' generators."""

from problems.funds.simulation.question import simulate_fund
from problems.funds.simulation.walks import sample_paths

__all__ = ["sample_paths", "simulate_fund"]
