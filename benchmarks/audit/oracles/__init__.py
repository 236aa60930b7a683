"""Exact answers, by routes that share no code with the solver. They take a model's numbers exactly as it gets them."""
