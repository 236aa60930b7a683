"""A portfolio in which policies are signed, and end in claims, at random times.

Importing the package registers its models and formulas. Its simulator and its report load on first use.
"""

from problems.policies import formulas
from problems.policies.models import PolicyArrivals

__all__ = ["PolicyArrivals", "formulas"]
