"""The estimate of what stopping misses, on tallies whose later ruins are known."""

import numpy as np

from problems.simulation.layout import EXTRA_ROWS, STOPPED
from problems.simulation.stopping import missed_by_stopping


def test_the_bias_covers_a_geometric_series_of_late_ruins():
    # Stage k holds the weight 20000·0.7ᵏ of ruin, and is reached by one path in 2ᵏ. Each capital is one run.
    stages, runs = 7, 400
    expected_ruins = 20_000 * (0.7 / 2) ** np.arange(stages)
    tally = np.zeros((stages + EXTRA_ROWS, runs, 1))
    tally[:stages, :, 0] = np.random.default_rng(1).poisson(expected_ruins[:, None], (stages, runs))
    tally[STOPPED] = 1e6
    ratios = missed_by_stopping(tally, 0) / (20_000 * 0.7**stages / (1 - 0.7))
    assert np.mean(ratios >= 1) > 0.9
    assert np.median(ratios) < 3
