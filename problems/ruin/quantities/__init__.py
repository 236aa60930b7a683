"""The quantities of ruin, each written once on a model's generator."""
