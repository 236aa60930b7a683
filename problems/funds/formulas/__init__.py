"""The papers' approximations and closed forms. Importing a module registers its formulas."""

from problems.funds.formulas import limits

__all__ = ["limits"]
