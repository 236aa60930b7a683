"""The quantities, each written once on a model's generator."""
