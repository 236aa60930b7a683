"""What every family is built from: a question, its answer, and the registries of models and formulas."""
