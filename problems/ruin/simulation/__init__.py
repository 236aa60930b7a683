"""Monte Carlo for any model of ruin, by a walk of its generator's terms."""
