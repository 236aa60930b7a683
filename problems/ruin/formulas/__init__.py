"""The papers' approximations, bounds and closed forms. Importing a module registers its formulas."""

from problems.ruin.formulas import (
    additional_funds,
    bank_deposit,
    classical,
    markov_claims,
    risky_investment,
    stochastic_premiums,
)

__all__ = ["additional_funds", "bank_deposit", "classical", "markov_claims", "risky_investment", "stochastic_premiums"]
