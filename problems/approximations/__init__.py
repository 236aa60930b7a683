"""The papers' approximations, bounds and closed forms. Importing a module registers its formulas."""

from problems.approximations import (
    additional_funds,
    bank_deposit,
    classical,
    funds,
    markov_claims,
    policy_arrivals,
    risky_investment,
    stochastic_premiums,
)
from problems.approximations.registry import Formula, find_formula, formulas

__all__ = [
    "Formula",
    "additional_funds",
    "bank_deposit",
    "classical",
    "find_formula",
    "formulas",
    "funds",
    "markov_claims",
    "policy_arrivals",
    "risky_investment",
    "stochastic_premiums",
]
